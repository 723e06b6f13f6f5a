<?php
// Rules that PHP 7 dropped. The values are model-labelled from the manual of PHP 5.
require "check.inc";

check(1 / 0, false);
check(1 % 0, false);
check(substr("abc", 3), false);
check(019, 1);
check("abc"["word"], "a");

$grown = "";
$grown["key"] = 1;
check($grown, ["key" => 1]);

$names = ["key" => "target"];
$$names["key"] = 2;
check($target, 2);

check(preg_match('/^[\w-.]+$/', "a-b.c"), 1);
check(ereg("^[a-z]+$", "disk"), 1);
check(ereg("([0-9]+)(x)?", "eth10", $groups), 2);
check($groups, ["10", "10", false]);
check(eregi("^DISK", "disk"), 1);
check(ereg('^[\d]+$', 'd\\'), 1);
check(ereg_replace("^(.)_([[:alpha:]]+)", '\2-\1', "a_bc"), "bc-a");
check(eregi_replace("A", "", "aAb"), "b");
check(split("[,;]", "a,b;c", 2), ["a", "b;c"]);
check(spliti("x", "aXb"), ["a", "b"]);

$ds_name = outcome();
