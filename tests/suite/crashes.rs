//! kill -9 and panics.

use std::collections::BTreeMap;
use std::process::Command;
use std::thread;
use std::time::Duration;

use crate::support::*;

/// Values of `PERFSPOOL_KILL_AT`: a step, and how often it is reached until the process dies.
const KILL_POINTS: [&str; 11] = [
    "claimed:1",
    "rrd-filled:7",
    "rows-written:7",
    "rrds-written:7",
    "draft-written:7",
    "published:7",
    "twin-written:7",
    "stored:1",
    "rejects-kept:1",
    "synced:1",
    "released:1",
];

/// A site with some history, and a spool with new series, old series and a bad line.
fn busy_site() -> Site {
    let site = Site::new("");
    site.hand_over_workload(1, 0..5);
    site.run("daemon --once").exits(0);

    let checks = workload::checks(EPOCH, 2, 5..20);
    let lines: String = workload::files(checks).into_values().collect();
    site.hand_over("bulk", &(lines + "nonsense\n"));
    site
}

/// What a run that is not killed makes of [`busy_site`].
fn undisturbed_contents() -> BTreeMap<String, String> {
    let site = busy_site();
    site.run("daemon --once").exits(1);
    site.contents()
}

#[test]
fn a_kill_at_each_step_between_claim_and_delete_changes_nothing() {
    let wanted = undisturbed_contents();

    for kill_point in KILL_POINTS {
        for command in ["daemon --once", "process-perfdata --bulk spool/bulk"] {
            println!("{command}, killed at {kill_point}");
            let site = busy_site();
            let mut doomed = site.command(command);
            doomed.env("PERFSPOOL_KILL_AT", kill_point);
            assert_eq!(run(&mut doomed, b"").code, None);

            site.hand_over("bulk", "");
            site.run(command);

            site.assert_holds(&wanted);
            assert_eq!(files_under(&site.spool), [""; 0]);
            assert_eq!(site.rejects(""), b"nonsense\n");
        }
    }
}

#[test]
fn forty_kills_at_random_moments_change_nothing() {
    let site = Site::new("");
    let mut rng = fastrand::Rng::with_seed(5);

    for round in 0..40 {
        let minute = round * 3;
        site.hand_over_workload(3, minute..minute + 2);
        let daemon = site.daemon();
        site.hand_over_workload(3, minute + 2..minute + 3);

        // The sleep picks the moment of the kill. It does not wait for anything.
        thread::sleep(Duration::from_micros(rng.u64(..40_000)));
        drop(daemon);
    }
    site.run("daemon --once").exits(0);

    site.assert_holds(&Site::undisturbed(3, 120));
    assert_eq!(files_under(&site.spool), [""; 0]);
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_panic_ends_the_daemon_with_the_input_kept_and_the_third_sets_it_aside() {
    let site = Site::new("");
    site.hand_over_workload(2, 0..5);
    let poison = line(0, "Poison", "a=1").replace("web1", "node00000.example.org");
    site.hand_over("poison", &poison);
    let attempt = |arguments| {
        let mut command = site.command(arguments);
        command.env("PERFSPOOL_PANIC_ON", "Poison");
        run(&mut command, b"")
    };

    for _ in 0..2 {
        attempt("daemon").exits(2).says("a worker panicked");
        assert_eq!(files_under(&site.spool).len(), 21);
    }
    attempt("daemon --once").exits(1).says("1 rejected");

    site.assert_holds(&Site::undisturbed(2, 5));
    assert_eq!(files_under(&site.spool), [""; 0]);
    assert_eq!(site.rejects(".crashed"), poison.as_bytes());
}

#[test]
fn kills_at_system_calls_change_nothing() {
    let wanted = undisturbed_contents();
    let moments: [(&str, &[u32]); 5] = [
        ("pwrite64", &[1, 2, 9, 60, 150]),
        ("write", &[3, 12]),
        ("/^rename", &[1, 2, 7]),
        ("unlinkat", &[1]),
        ("syncfs", &[1]),
    ];

    for (call, counts) in moments {
        for count in counts {
            println!("killed at {call} number {count}");
            let site = busy_site();
            let kill = format!("inject={call}:signal=KILL:when={count}");
            let mut strace = Command::new("strace");
            strace
                .args(["-f", "-o", "/dev/null", "-e", &kill])
                .args([program(), "daemon", "--once", "-c"])
                .arg(&site.config);
            assert_eq!(run(&mut strace, b"").code, None);

            site.run("daemon --once");

            site.assert_holds(&wanted);
            assert_eq!(site.rejects(""), b"nonsense\n");
        }
    }
}
