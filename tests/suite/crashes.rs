//! kill -9 and panics.

use std::time::Duration;

use crate::support::*;

const STEPS: [&str; 11] = [
    "claimed",
    "rrd-filled",
    "rows-written",
    "rrds-written",
    "draft-written",
    "published",
    "twin-written",
    "stored",
    "rejects-kept",
    "synced",
    "released",
];

/// A site with some history, and a spool with new series, old series and a bad line.
fn busy_site() -> Site {
    let site = Site::new("");
    site.hand_over_workload(1, 0..5);
    site.run("daemon --once").exits(0);
    let lines: String = workload::files(workload::checks(EPOCH, 2, 5..20))
        .into_values()
        .collect();
    site.hand_over("bulk", &(lines + "nonsense\n"));
    site
}

#[test]
fn a_kill_at_each_step_between_claim_and_delete_changes_nothing() {
    let undisturbed = busy_site();
    undisturbed.run("daemon --once").exits(1);
    let wanted = undisturbed.contents();
    for (step, command) in STEPS.iter().flat_map(|step| {
        ["daemon --once", "process-perfdata --bulk spool/bulk"].map(|command| (step, command))
    }) {
        println!("{command}, killed at {step}");
        let site = busy_site();
        let count = if ["claimed", "stored", "rejects-kept", "synced", "released"].contains(step) {
            1
        } else {
            7
        };
        assert_eq!(
            run(
                site.command(command)
                    .env("PERFSPOOL_KILL_AT", format!("{step}:{count}")),
                b""
            )
            .code,
            None
        );
        site.hand_over("bulk", "");
        site.run(command);
        site.assert_holds(&wanted);
        assert_eq!(
            (files_under(&site.spool), site.rejects("")),
            (vec![], b"nonsense\n".into())
        );
    }
}

#[test]
fn forty_kills_at_random_moments_change_nothing() {
    let (site, mut rng) = (Site::new(""), fastrand::Rng::with_seed(5));
    for round in 0..40 {
        site.hand_over_workload(3, round * 3..round * 3 + 2);
        let daemon = site.daemon();
        site.hand_over_workload(3, round * 3 + 2..round * 3 + 3);
        // The moment is the test's input, not a wait for anything.
        std::thread::sleep(Duration::from_micros(rng.u64(..40_000)));
        drop(daemon);
    }
    site.run("daemon --once").exits(0);
    site.assert_holds(&Site::undisturbed(3, 120));
    assert_eq!(
        (files_under(&site.spool), site.rejects("")),
        (vec![], vec![])
    );
}

#[test]
fn a_panic_ends_the_daemon_with_the_input_kept_and_the_third_sets_it_aside() {
    let site = Site::new("");
    site.hand_over_workload(2, 0..5);
    let poison = line(0, "Poison", "a=1").replace("web1", "node00000.example.org");
    site.hand_over("poison", &poison);
    let attempt = |command| {
        run(
            site.command(command).env("PERFSPOOL_PANIC_ON", "Poison"),
            b"",
        )
    };
    for _ in 0..2 {
        attempt("daemon").exits(2).says("a worker panicked");
        assert_eq!(files_under(&site.spool).len(), 21);
    }
    attempt("daemon --once").exits(1).says("1 rejected");
    site.assert_holds(&Site::undisturbed(2, 5));
    assert_eq!(
        (files_under(&site.spool), site.rejects(".crashed")),
        (vec![], poison.into())
    );
}

#[test]
fn kills_at_system_calls_change_nothing() {
    let undisturbed = busy_site();
    undisturbed.run("daemon --once").exits(1);
    let wanted = undisturbed.contents();

    let moments = [
        ("pwrite64", &[1, 2, 9, 60, 150][..]),
        ("write", &[3, 12]),
        ("/^rename", &[1, 2, 7]),
        ("unlinkat", &[1]),
        ("syncfs", &[1]),
    ];
    for (call, counts) in moments {
        for count in counts {
            println!("killed at {call} number {count}");
            let site = busy_site();
            let mut strace = std::process::Command::new("strace");
            strace.args([
                "-f",
                "-o",
                "/dev/null",
                "-e",
                &format!("inject={call}:signal=KILL:when={count}"),
            ]);
            strace
                .args([program(), "daemon", "--once", "-c"])
                .arg(&site.config);
            assert_eq!(run(&mut strace, b"").code, None);

            site.run("daemon --once");

            site.assert_holds(&wanted);
            assert_eq!(site.rejects(""), b"nonsense\n");
        }
    }
}
