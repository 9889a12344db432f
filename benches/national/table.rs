//! The results, as Markdown tables.

use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Table {
    pub main: Rows,
    pub further: Rows,
}

#[derive(Default)]
pub struct Rows(Vec<[String; 6]>);

/// Work, figure, baseline and ratio.
pub type Figures = [String; 4];

impl Rows {
    pub fn judge(&mut self, [work, figure, baseline, ratio]: Figures, target: &str, is_met: bool) {
        let verdict = if is_met { "met" } else { "MISSED" };
        self.0.push([work, figure, baseline, ratio, target.into(), verdict.into()]);
    }

    /// A figure that has no target.
    pub fn note(&mut self, [work, figure, baseline, ratio]: Figures) {
        self.0.push([work, figure, baseline, ratio, String::new(), String::new()]);
    }

    pub fn ratio(&mut self, work: &str, ours: Duration, baseline: (&str, Duration), limit: f64) {
        let is_met = ours.div_duration_f64(baseline.1) <= limit;
        self.judge(compared(work, ours, baseline), &format!("at most {limit}x"), is_met);
    }

    pub fn memory(&mut self, megabytes: u64, limit: u64) {
        let figures = alone("- peak memory", format!("{megabytes} MB"));
        self.judge(figures, &format!("at most {limit} MB"), megabytes <= limit);
    }

    fn print(&self) {
        let header = ["Work", "cbgw", "Baseline", "Ratio", "Target", "Result"].map(String::from);
        let rule = [(); 6].map(|()| "---".to_owned());
        let rows = || [&header, &rule].into_iter().chain(&self.0);
        let widths = [0, 1, 2, 3, 4, 5].map(|i| rows().map(|row| row[i].len()).max().unwrap());
        for row in rows() {
            let cells = row.iter().zip(widths).map(|(cell, width)| format!("| {cell:width$} "));
            println!("{}|", cells.collect::<String>());
        }
    }
}

impl Table {
    pub fn print(&self) {
        for rows in [&self.main, &self.further].into_iter().filter(|rows| !rows.0.is_empty()) {
            println!();
            rows.print();
        }
    }
}

pub fn alone(work: &str, figure: String) -> Figures {
    [work.into(), figure, String::new(), String::new()]
}

pub fn compared(work: &str, ours: Duration, (name, baseline): (&str, Duration)) -> Figures {
    let ratio = format!("{:.2}x", ours.div_duration_f64(baseline));
    [work.into(), time(ours), format!("{name} {}", time(baseline)), ratio]
}

pub fn time(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..1e-4 => format!("{:.1} us", seconds * 1e6),
        seconds @ ..1e-3 => format!("{:.0} us", seconds * 1e6),
        seconds @ ..0.1 => format!("{:.1} ms", seconds * 1e3),
        seconds @ ..1.0 => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{seconds:.1} s"),
    }
}

pub fn percentile(times: &[Duration], percent: usize) -> Duration {
    let mut sorted = times.to_vec();
    sorted.sort_unstable();
    sorted[(times.len() * percent).div_ceil(100) - 1]
}

pub fn median(times: &[Duration]) -> Duration {
    percentile(times, 50)
}

/// The median of three runs.
pub fn timed(work: impl Fn()) -> Duration {
    median(&[(); 3].map(|()| {
        let start = Instant::now();
        work();
        start.elapsed()
    }))
}
