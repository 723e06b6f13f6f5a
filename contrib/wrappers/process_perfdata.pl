#!/bin/sh
# Stands in for PNP4Nagios's process_perfdata.pl. $PERFSPOOL may name the program to run.
# It stays a shell script: Perl hands a script over to the shell that its first line names.
# A link in the place of PNP's program finds PNP's settings by its own path.
export PERFSPOOL_CALLED_AS="$0"
installed=
for program in "${PERFSPOOL:-}" "$installed" "$(command -v perfspool)" "${0%/*}/../../target/release/perfspool"; do
    [ -x "$program" ] && exec "$program" process-perfdata "$@"
done
echo "$0: cannot find perfspool; put it on the PATH, or name it in PERFSPOOL" >&2
exit 2
