<?php
require "check.inc";

// Rounding
check(round(2.5), 3.0);
check(round(-2.5), -3.0);
check(round(1.955, 2), 1.96);
check(round(5.055, 2), 5.06);
check(round(1234, -2), 1200.0);
check(round("3.7x"), 4.0);
check(round(""), 0.0);
check(round(1e20, 2), 1.0E+20);
check(round(0.285, 2), 0.29);
check(round(7), 7.0);
check(round(2.5, 0, PHP_ROUND_HALF_EVEN), 2.0);
check(round(-2.5, 0, PHP_ROUND_HALF_DOWN), -2.0);
check(floor(-1.5), -2.0);
check(ceil("1.2"), 2.0);
check(floor(""), 0.0);
check(abs(-3), 3);
check(abs("-1.5"), 1.5);
check(fmod(7.5, 2), 1.5);
check(intdiv(7, 2), 3);
check(max(1, "2", 1.5), '2');
check(max(array("a", "b")), 'b');
check(max("", 0), '');
check(min("80", "9"), '9');
check(min(array()), false);
check(max(1), null);
check(max("abc", 0), 'abc');
check(pow(2, 10), 1024);
check(pow(2, 64), 1.8446744073709552E+19);
check(pow("1024", 0.5), 32.0);
check(sqrt(9), 3.0);
check(round(log(8, 2), 9), 3.0);
check(log10(1000), 3.0);
check(log(""), null);
check(exp(0), 1.0);
check(round(sin(M_PI / 2) + cos(0), 9), 2.0);
check(is_nan(sqrt(-1)), true);
check(dechex(255), 'ff');
check(dechex("16"), '10');
check(dechex(25.9), '19');
check(dechex(-1), 'ffffffffffffffff');
check(hexdec("#fF"), 255);
check(decbin(5), '101');
check(bindec("101"), 5);
check(decoct(8), '10');
check(octdec("17"), 15);
check(base_convert("ff", 16, 2), '11111111');

// A seeded generator gives the same colours
srand(7);
check(rand(0, 255), 175);
check(rand(), 488206946);
check(rand(10, 20), 11);

mt_srand(crc32("eth0"));
check(mt_rand(0, 0xffffff), 7277980);
check(mt_rand(1, 6), 1);
check(mt_getrandmax(), 2147483647);

// Times
date_default_timezone_set("Europe/Berlin"); $time = 1761955200;
check(date("Y-m-d H:i:s D l jS M F y n G g A a N w z t L U", $time), '2025-11-01 01:00:00 Sat Saturday 1st Nov November 25 11 1 1 AM am 6 6 304 30 0 1761955200');
check(date('d.m.y \G\M\T e T P O Z W', $time), '01.11.25 GMT Europe/Berlin CET +01:00 +0100 3600 44');
check(gmdate("c", $time), '2025-11-01T00:00:00+00:00');
check(strftime("%d.%m. %H:%M", $time), '01.11. 01:00');
check(mktime(0, 0, 0, 13, 32, 2024), 1738364400);
check(mktime(25, 0, 0, 3, 0, 2024), 1709251200);
check(gmmktime(1, 2, 3, 4, 5, 2006), 1144198923);
check(strtotime("-1 month", $time - 86400), 1759273200);
check(strtotime("+1 week 2 days", $time), 1762732800);
check(strtotime("3 hours ago", $time), 1761944400);
check(strtotime("last year", $time), 1730419200);
check(strtotime("-1day", $time), 1761868800);
check(strtotime("yesterday noon", $time), 1761908400);
check(strtotime("2025-10-09 14:00", $time), 1760011200);
check(strtotime("9.10.2025", $time), 1759960800);
check(strtotime("20251009"), 1759960800);
check(strtotime("@5"), 5);
check(strtotime("2025-10-09T14:00:00Z"), 1760018400);
check(strtotime("now", $time), 1761955200);
check(strtotime("nonsense"), false);
check(getdate($time), ['seconds' => 0, 'minutes' => 0, 'hours' => 1, 'mday' => 1, 'wday' => 6, 'mon' => 11, 'year' => 2025, 'yday' => 304, 'weekday' => 'Saturday', 'month' => 'November', 0 => 1761955200]);
check(checkdate(2, 29, 2024), true);
check(checkdate(2, 29, 2025), false);

$ds_name = outcome();
