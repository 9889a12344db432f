//! The tutorial's commands, and the man pages.

use std::fs;
use std::path::Path;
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
    let page = fs::read_to_string(format!("{ROOT}/docs/tutorial.md")).unwrap();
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
