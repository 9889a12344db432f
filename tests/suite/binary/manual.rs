//! The tutorial's commands, the links between the pages, and the man pages.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Process, Site, binary, eventually};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The fenced blocks of a page, each with its language.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Whether a line is as the page shows it, where `...` stands for any text.
fn is_like(line: &str, shown: &str) -> bool {
    let [line, shown] = [line, shown].map(|it| Vec::from_iter(it.split_whitespace()).join(" "));
    let mut parts = shown.split("...").map(str::trim);
    parts.try_fold(&*line, |rest, part| Some(rest.split_once(part)?.1)).is_some()
}

fn shell(site: &Site, line: &str) -> Process {
    let binary = binary();
    let folder = Path::new(&binary).parent().unwrap().display();
    let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
    let mut command = Command::new("sh");
    command.args(["-c", line]).env("PATH", path).env_remove("RUST_LOG");
    Process::start(command.current_dir(site.path("trial")))
}

/// A reader takes seconds from one command to the next, so a command is repeated until the
/// processes in the background have caught up.
async fn type_in(site: &Site, line: &str, shown: &str) {
    eventually(async || {
        let mut process = shell(site, line);
        let (status, output) = (process.exit().await, process.output());
        let has = |shown| output.lines().any(|line| is_like(line, shown));
        let should_succeed = !shown.contains("error:");
        let is_right = status.success() == should_succeed && shown.lines().all(has);
        is_right.then_some(()).ok_or(format!("$ {line}\n{output}\nis not like\n{shown}"))
    })
    .await;
}

/// The package puts the repository's `mapping/` under `/usr/share/doc/cbgw`.
#[tokio::test]
async fn the_tutorial_does_what_it_shows() {
    let site = Site::sample();
    let page = fs::read_to_string(format!("{ROOT}/docs/operators/tutorial.md")).unwrap();
    site.write("tutorial.md", &page.replace("/usr/share/doc/cbgw", ROOT).replace("\\\n", ""));
    fs::create_dir(site.path("trial")).unwrap();
    let (page, mut background, mut typed) = (site.read("tutorial.md"), Vec::new(), 0);
    for (language, block) in blocks(&page) {
        if language == "toml" {
            fs::write(site.path("trial/cbgw.toml"), block).unwrap();
        }
        for step in block.split("$ ").skip(1).filter(|_| language == "console") {
            let (line, shown) = step.split_once('\n').unwrap();
            match line.strip_suffix('&') {
                Some(line) => background.push(shell(&site, &format!("exec {line}"))),
                None => type_in(&site, line, shown).await,
            }
            typed += 1;
        }
    }
    assert!(typed >= 10 && background.len() == 2, "the page has changed its form");
    for process in background {
        process.terminate().await;
    }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Whether the file exists and, if the link names a heading, has it.
fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    let as_anchor = |heading: &str| {
        let kept: String = heading.chars().filter(is_kept).collect();
        kept.trim().to_lowercase().replace(' ', "-")
    };
    let text = fs::read_to_string(&target).unwrap_or_default();
    let mut headings = text.lines().filter(|line| line.starts_with('#'));
    target.exists() && (anchor.is_empty() || headings.any(|line| as_anchor(line) == anchor))
}

#[test]
fn every_link_and_every_path_of_a_page_leads_somewhere() {
    let (root, mut broken) = (Path::new(ROOT), Vec::new());
    let folders = "docs src config mapping packaging dashboards scripts benches/national";
    let all = folders.split(' ').flat_map(|folder| files(&root.join(folder)));
    for file in all.chain(["README.md", "Makefile"].map(|file| root.join(file))) {
        let text = fs::read_to_string(&file).unwrap_or_default();
        if file.extension().is_some_and(|extension| extension == "md") {
            let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
            let dead = links.filter(|link| !link.contains("://") && !leads_somewhere(&file, link));
            broken.extend(dead.map(|link| format!("{}: {link}", file.display())));
        }
        let words = text.split(|c: char| !c.is_alphanumeric() && !"/.-".contains(c));
        let paths =
            words.filter_map(|word| Some(word[word.find("docs/")?..].trim_end_matches('.')));
        let dead = paths.filter(|path| path.ends_with(".md") && !root.join(path).exists());
        broken.extend(dead.map(|path| format!("{}: {path}", file.display())));
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn every_man_page_has_examples_files_and_exit_status() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Command::new(binary()).arg("man").arg(folder.path()).status().unwrap().success());
    for page in fs::read_dir(&folder).unwrap() {
        let page = fs::read_to_string(page.unwrap().path()).unwrap();
        for part in [".SH EXAMPLES", "\n  cbgw ", ".SH FILES", ".SH \"EXIT STATUS\""] {
            assert!(page.contains(part), "no {part} in:\n{page}");
        }
    }
    let verify = fs::read_to_string(folder.path().join("cbgw-mapping-verify.1")).unwrap();
    assert!(verify.contains("A row is doubtful"), "{verify}");
}
