<?php
require "check.inc";

check(bcpow("1024", "4"), "1099511627776");
check(bcpow(2, 64), "18446744073709551616");
check(bcpow("2", "-2", 3), "0.250");
check(bcadd("0.1", "0.25", 1), "0.3");
check(bcsub("1", "2.5", 2), "-1.50");
check(bcmul("1.5", "1.5", 1), "2.2");
check(bcdiv("2", "3", 4), "0.6666");
check(bcmod("10", "3"), "1");
check(bccomp("1.01", "1", 1), 0);
check(bccomp("1.01", "1", 2), 1);

bcscale(2);
check(bcdiv("1", "4"), "0.25");

$ds_name = outcome();
