//! `cbgw stop`: takes a false alarm off air when its CBC is dead.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};

use super::client::Client;
use super::whereabouts::Whereabouts;
use super::{show, warnings};
use crate::admin::api::json::{Stopped, WarningState};
use crate::admin::api::values;
use crate::cli::output::{self, counted};
use crate::model::{MessageId, Reference, Serial};

const PAUSE: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// The message identifier.
    #[arg(value_name = "ID", value_parser = values::message_id)]
    message_id: MessageId,
    /// The serial number. Hexadecimal after 0x.
    #[arg(value_parser = values::serial)]
    serial: Serial,
    /// Does not ask for confirmation.
    #[arg(long, short)]
    yes: bool,
    /// Who stops it, for the history [default: the login name]
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// How long to wait for every area to confirm. The gateway goes on trying afterwards.
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = humantime::parse_duration)]
    wait: Duration,
    #[command(flatten)]
    gateway: Whereabouts,
}

pub fn run(Args { message_id, serial, yes, operator, wait, gateway }: Args) -> anyhow::Result<()> {
    let (client, version) = (gateway.client()?, (message_id, serial));
    let found = warnings::one(&client, version)?;
    output::print(|out| warnings::describe(out, &found))?;
    if found.iter().any(|warning| warning.state != WarningState::Stopping) {
        ensure!(yes || is_confirmed()?, "nothing was stopped; answer yes, or give --yes");
        let login = || ["SUDO_USER", "USER", "LOGNAME"].iter().find_map(|v| std::env::var(v).ok());
        let path = format!("/api/v1/warnings/{message_id}/{serial}/stop");
        let answer = client.post(&path, &[("operator", operator.or_else(login))])?;
        let Stopped { peer, store_error } = client.parse(&answer)?;
        output::print(|out| writeln!(out, "\nstopping, as {}", show::escaped(&peer)))?;
        if let Some(cause) = store_error {
            output::remark(format_args!(
                "warning: the stop is not stored ({}). If the gateway ends before its store works \
                 again, the warning may return; `cbgw status` shows the store",
                show::escaped(&cause)
            ));
        }
    }
    await_silence(&client, version, wait)?;
    output::print(|out| writeln!(out, "{message_id} {serial} is off air"))?;
    name_other_updates(&client, version);
    Ok(())
}

/// Names the other updates of the same message. A handset takes them for the same alarm, and they
/// may be on air in other areas.
fn name_other_updates(client: &Client, (id, serial): (MessageId, Serial)) {
    let Ok(found) = warnings::find(client, Some(id), None) else { return };
    for other in found.warnings {
        if Reference::new(id, other.serial) == Reference::new(id, serial) {
            output::remark(format_args!(
                "warning: its update {id} {} may still be on air",
                other.serial
            ));
        }
    }
}

fn is_confirmed() -> anyhow::Result<bool> {
    write!(
        io::stderr(),
        "\nTake it off air in every area? Only a CBC can send it again. [yes/no] "
    )?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).context("cannot read the answer")?;
    if !answer.ends_with('\n') {
        output::remark("");
    }
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}

fn await_silence(
    client: &Client,
    (id, serial): (MessageId, Serial),
    wait: Duration,
) -> anyhow::Result<()> {
    let began = Instant::now();
    loop {
        let found = warnings::find(client, Some(id), Some(serial));
        let found = found.context("the stop was accepted, but its outcome is not known")?;
        if found.total == 0 {
            return Ok(());
        }
        if found.warnings.iter().any(|warning| warning.state != WarningState::Stopping) {
            bail!("{id} {serial} is active again; `cbgw history --id {id}` shows who sent it");
        }
        if began.elapsed() >= wait {
            if let Ok(missing) = warnings::missing(client, (id, serial), false) {
                output::print(|out| warnings::explain(out, &missing))?;
            }
            let areas = counted(found.coverage.stopping, "area");
            bail!("{id} {serial} may still be on air in {areas}; the gateway goes on trying");
        }
        std::thread::sleep(PAUSE);
    }
}
