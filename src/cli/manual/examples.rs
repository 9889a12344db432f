//! The examples of each command, for its `--help` and its man page.

use clap::Command;

/// A line `== COMMAND` begins the examples of a command.
const EXAMPLES: &str = include_str!("examples.txt");

/// Those of a command such as `cbgw mapping build`.
pub fn of(name: &str) -> &'static str {
    let mut sections = EXAMPLES.split("== ").filter_map(|section| section.split_once('\n'));
    sections.find(|(heading, _)| *heading == name).map_or("", |(_, text)| text.trim_end())
}

pub fn add_to_help(command: Command, name: &str) -> Command {
    let indented = of(name).lines().map(|line| format!("\n  {line}").trim_end_matches(' ').into());
    let help = indented.fold(String::from("Examples:"), |help, line: String| help + &line);
    command.after_help(help).mut_subcommands(|sub| {
        let name = format!("{name} {}", sub.get_name());
        add_to_help(sub, &name)
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    /// Splits as a shell does, up to a redirection, a pipe or `&`.
    fn words(line: &str) -> Vec<&str> {
        let parts = line.split('"').enumerate().flat_map(|(nth, part)| match nth % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        parts.take_while(|word| !word.starts_with(['>', '<', '|', '&'])).collect()
    }

    fn check(command: &Command, name: &str) {
        let text = of(name).replace("\\\n", "");
        let lines = Vec::from_iter(text.lines().filter_map(|line| line.strip_prefix("  ")));
        assert!(lines.iter().any(|line| line.starts_with(name)), "{name} has no example");
        for line in lines {
            let parsed = Cli::command().try_get_matches_from(words(line));
            parsed.unwrap_or_else(|error| panic!("{line}: {error}"));
        }
        let config = command.get_arguments().find(|flag| flag.get_long() == Some("config"));
        assert!(config.is_none_or(|flag| flag.get_short() == Some('c')), "{name} lacks -c");
        command.get_subcommands().for_each(|sub| check(sub, &format!("{name} {}", sub.get_name())));
    }

    #[test]
    fn every_command_has_examples_that_it_takes_and_knows_the_short_flag() {
        check(&Cli::command(), "cbgw");
    }
}
