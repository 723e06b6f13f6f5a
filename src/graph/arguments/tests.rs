use proptest::prelude::*;

use super::*;

/// The arguments with `|` between them. Each DEF is given the file that it names.
fn checked(command: &str, theme: Theme) -> Result<String, ArgumentError> {
    let locate = |def: &WrittenDef| {
        Ok(Column {
            path: def.file.clone().into(),
            ds: def.ds.clone(),
        })
    };
    let checked = CheckedArguments::check(split(command)?, locate)?;
    Ok(checked.words(theme).join("|"))
}

#[test]
fn options_and_their_values_pass_as_they_are() {
    let command = "-rl0 -u 5 -X-3 --title --daemon -v '' --width=600px LINE1.5:v#f00:'a\\: b=c'";

    assert_eq!(
        checked(command, Theme::Light).unwrap(),
        "-rl0|-u|5|-X-3|--title|--daemon|-v||--width=600px|LINE1.5:v#f00:a\\: b=c"
    );
}

#[test]
fn what_only_rrdtool_1_4_took_is_mended() {
    for (old, mended) in [
        (
            "--lower=0 --upper 9 --vert x",
            "--lower-limit=0|--upper-limit|9|--vertical-label|x",
        ),
        (
            "CDEF:a=v,,LE,v,0,IF CDEF:b=v,,/",
            "CDEF:a=v,UNKN,LE,v,0,IF|CDEF:b=v,,/",
        ),
        ("-l -u --title T LINE2:#ff0000:warn -u", "--title|T"),
        (
            "-l -5 -u 100% --upper=4,096 -lU",
            "-l|-5|-u|100|--upper-limit=4",
        ),
        ("-v --title T -v -r", "-v||--title|T|-v|-r"),
        (
            "--right-axis 1.0E-5:0 CDEF:E=1E+2,E,EXC,INF,+",
            "--right-axis|1.0e-5:0|CDEF:E=1e+2,E,EXC,INF,+",
        ),
        (
            "CDEF:a=,v,GT CDEF:b=v,,EQ",
            "CDEF:a=UNKN,v,GT|CDEF:b=v,UNKN,EQ",
        ),
        ("-v DEF:v=/a.rrd:1:MAX:", "-v||DEF:v=/a.rrd:1:MAX"),
        ("--units=si --units-e 0", "--units=si|--units-exponent|0"),
        ("--lower-limit= -u '' HRULE:#ff0000:warn -r", "-r"),
        (
            "AREA:v#f00:'a ': LINE1:v#f00:b:STACK: LINE1:v#f00:",
            "AREA:v#f00:a |LINE1:v#f00:b:STACK|LINE1:v#f00:",
        ),
        (
            "GPRINT:v:MAX:'%6.lf x.lf %%': COMMENT:%.lf",
            "GPRINT:v:MAX:%6.0lf x.lf %%|COMMENT:%.lf",
        ),
        (
            "DEF:debug=/a/debug,b.rrd:1:MAX CDEF:cmd=debug,PREV(debug),+ AREA:cmd#f00:debug",
            "DEF:my_debug=/a/debug,b.rrd:1:MAX|CDEF:my_cmd=my_debug,PREV(my_debug),+|AREA:my_cmd#f00:debug",
        ),
    ] {
        assert_eq!(checked(old, Theme::Light).unwrap(), mended);
    }
}

#[test]
fn nothing_passes_that_names_a_server_or_hides_a_file() {
    for command in [
        "--daemon=host",
        "--dae host",
        "-rd host",
        "--imginfo %n",
        "-f%n",
        "-- x",
        "--rigid=1",
        "--title",
        "--height 2001",
        "-w99999999999999999999",
        "/tmp/image.png",
        "cmd=DEF:vname=v:rrd=/a.rrd:ds=1:cf=MAX",
        "COMMENT:a:cmd=DEF:rrd=/a.rrd",
        "AREA:v:pos0=DEF",
        "DEF:v=/a.rrd",
        "DEF:v=/a.rrd:1:MAX:daemon=host",
        "DEF:v=/a.rrd:1:MAX:rrd=/b.rrd",
        "DEF:v=/a.rrd:rrd=/b.rrd:MAX",
        "DEF:v=/a.rrd:1:MAX:start=%n",
        "COMMENT:it's",
    ] {
        assert!(checked(command, Theme::Light).is_err(), "{command}");
    }
}

#[test]
fn the_dark_theme_changes_only_what_would_not_show() {
    let command = "LINE1:v#00000080:a LINE1:v#ff0000 AREA:v#FFFFFF AREA:v#000000 -t LINE1:v#000000";

    assert_eq!(
        checked(command, Theme::Dark).unwrap(),
        "LINE1:v#cccccc80:a|LINE1:v#ff0000|AREA:v#1b2029|AREA:v#000000|-t|LINE1:v#000000"
    );
}

proptest! {
    #[test]
    fn no_text_causes_a_panic(
        command in "(DEF:|LINE1:|GPRINT:|--|-|[vwl:=#%.'\" \\\\]|00é0000|debug|\\PC){0,16}",
    ) {
        let _ = checked(&command, Theme::Dark);
    }

    #[test]
    fn quoted_words_come_out_whole(words in prop::collection::vec("[ -&(-~]{0,8}", 0..5)) {
        let quoted: Vec<String> = words.iter().map(|word| format!("'{word}'")).collect();

        prop_assert_eq!(split(&quoted.join(" ")).unwrap(), words);
    }
}
