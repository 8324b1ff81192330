use super::SetupArgument;
use anyhow::{Result, ensure};
use clap::Args;
use crossnull_engine::geometry::Placement;
use crossnull_engine::limits::within;
use crossnull_engine::setup::Tracker;
use crossnull_engine::tracking::follower::origin_mark;
use crossnull_files::motion_file::ORIGIN_COMMENT;
use crossnull_files::reports_file;
use crossnull_tracking::hub::Subscription;
use std::io::Write;
use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

/// Print the poses that a head tracker sends, unsmoothed, as a motion file
#[derive(Args)]
#[command(
    after_help = "opentrack and OSC are recognised by themselves. A setup gives the profile and mappings under [tracker].\n\nExample:\n  crossnull track --port 9000 --seconds 60 > head.csv"
)]
pub struct Track {
    /// The UDP port; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 4242)]
    port: u16,
    /// Stop after this long. Without it, Ctrl-C stops
    #[arg(long, value_name = "S")]
    seconds: Option<f64>,
    /// Also accept packets from other computers
    #[arg(long)]
    network: bool,
    /// Print when each pose arrived and how old it was, for `crossnull render --reports`
    #[arg(long)]
    reports: bool,
    #[command(flatten)]
    setup: SetupArgument,
}

impl Track {
    pub fn run(self) -> Result<()> {
        let seconds = self.seconds.unwrap_or(1e9);
        within("--seconds", seconds, 0.0..=1e9)?;
        let setup = self.setup.bare()?;
        let (sender, poses) = sync_channel(1 << 16);
        let subscription = Subscription::new(self.port, self.network, move |report, time_s| {
            _ = sender.try_send((time_s, report))
        })?;
        subscription.read_as(&setup.tracker);
        eprintln!("Listening on UDP port {}", subscription.port());
        let start = Instant::now();
        let mut output = std::io::stdout();
        let mut first_s = None;
        let mut last_us = -1;
        let mut unknown = None;
        let mut enrolment = 0;
        let header = if self.reports {
            reports_file::header()
        } else {
            format!("time_s,{}", Placement::AXES[..6].join(","))
        };
        let mut written = writeln!(output, "{header}");
        while written.is_ok() && start.elapsed().as_secs_f64() < seconds {
            if let Ok((came_s, report)) = poses.recv_timeout(Duration::from_millis(20)) {
                let (time_s, row_ends) = if self.reports {
                    (came_s, reports_file::row_ends(&report))
                } else {
                    let [x, y, z, yaw, pitch, roll] = report.pose.axes();
                    let row_end = format!("{x:.5},{y:.5},{z:.5},{yaw:.3},{pitch:.3},{roll:.3}");
                    (came_s - report.ages_s[0].unwrap_or(0.0), vec![row_end])
                };
                // The poses are printed as they came, so no centre or inversion is part of their origin.
                if std::mem::replace(&mut enrolment, report.enrolment) != enrolment && !self.reports {
                    let _ =
                        writeln!(output, "{ORIGIN_COMMENT}{}", origin_mark(enrolment, &Tracker::default()));
                }
                for row_end in row_ends {
                    // A motion file's times must rise.
                    last_us = ((1e6 * (time_s - *first_s.get_or_insert(time_s))) as i64).max(last_us + 1);
                    written = writeln!(output, "{:.6},{row_end}", last_us as f64 / 1e6);
                }
            }
            let latest = subscription.traffic().unknown;
            if latest != unknown
                && let Some(what) = &latest
            {
                eprintln!("not understood: {what}");
            }
            unknown = latest;
        }
        if first_s.is_none() {
            eprintln!(
                "note: no pose arrived; set the tracker to send to 127.0.0.1, port {}",
                subscription.port()
            );
        }
        ensure!(
            written.as_ref().err().is_none_or(|error| error.kind() == std::io::ErrorKind::BrokenPipe),
            "cannot write the poses to standard output"
        );
        Ok(())
    }
}
