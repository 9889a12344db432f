//! The operator's commands, on both nodes.

use crate::lab::{to_umts, until};
use crate::pair::{Node, Pair};

/// Standard output if the command succeeds, and else standard error.
async fn run(node: &Node, words: &[&str]) -> Result<String, String> {
    let mut command = node.command(words);
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

async fn until_shown(node: &Node, command: &str, part: &str) {
    until(part, async || run(node, &[command]).await.is_ok_and(|out| out.contains(part))).await;
}

#[tokio::test]
async fn a_standby_names_the_active_node_and_stops_a_warning_only_after_a_takeover() {
    let pair = Pair::new("").await;
    let [a, b] = pair.start().await;
    a.accepts(to_umts(1, &[1])).await;
    until_shown(b, "status", "node a is active").await;
    until_shown(b, "history", "Take shelter.").await;
    let stop = ["stop", "4370", "0x10", "--yes", "--wait", "1m"];
    for words in [&["warnings"][..], &stop] {
        let refusal = run(b, words).await.unwrap_err();
        assert!(refusal.contains(&format!("standby; node a at {}:", a.address)), "{refusal}");
    }

    a.end("KILL").await;
    b.until_serving().await;
    until_shown(b, "status", "1 takeover").await;
    run(b, &stop).await.unwrap();
    assert_eq!(pair.on_air(), [[], []]);

    // The report joins what one node confirmed with what the other stopped.
    let is_whole = |report: String| report.contains("1 of 1 areas") && report.contains("Z stopped");
    until("the report", async || run(b, &["report", "4370", "0x10"]).await.is_ok_and(is_whole))
        .await;
}
