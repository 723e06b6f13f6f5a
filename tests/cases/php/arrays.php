<?php
require "check.inc";

$map = array('b' => 2, 5 => 'five', 'a' => 1);

// Making and cutting
check(count($map), 3);
check(count(null), 0);
check(count("a"), 1);
check(count(array(1, array(2, 3)), COUNT_RECURSIVE), 4);
check(array_keys($map), ['b', 5, 'a']);
check(array_values($map), [2, 'five', 1]);
check(array_keys(array(1, "1", 2), 1), [0, 1]);
check(array_merge($map, array(5 => 'x', 'b' => 3)), ['b' => 3, 0 => 'five', 'a' => 1, 1 => 'x']);
check(array_merge($map, null), null);
check(array_replace($map, array(5 => 'x')), ['b' => 2, 5 => 'x', 'a' => 1]);
check(array_merge_recursive(array('a' => 1, 'b' => array('c' => 2), 7), array('a' => 3, 'b' => array('c' => 4, 5), 8)), ['a' => [1, 3], 'b' => ['c' => [2, 4], 0 => 5], 0 => 7, 1 => 8]);
check(array_reverse($map), ['a' => 1, 0 => 'five', 'b' => 2]);
check(array_reverse($map, true), ['a' => 1, 5 => 'five', 'b' => 2]);
check(array_slice($map, 1), [0 => 'five', 'a' => 1]);
check(array_slice($map, -2, 1, true), [5 => 'five']);
check(array_chunk($map, 2), [[2, 'five'], [1]]);
check(array_pad(array(1), -3, 0), [0, 0, 1]);
check(array_fill(3, 2, 'x'), [3 => 'x', 4 => 'x']);
check(array_fill_keys(array('a', 1), 0), ['a' => 0, 1 => 0]);
check(array_combine(array('a'), array(1)), ['a' => 1]);
check(array_combine(array('a'), array()), false);
check(array_flip($map), [2 => 'b', 'five' => 5, 1 => 'a']);
check(array_change_key_case($map, CASE_UPPER), ['B' => 2, 5 => 'five', 'A' => 1]);
check(array_column(array(array('n' => 'a', 'v' => 1), array('v' => 2)), 'v', 'n'), ['a' => 1, 0 => 2]);
check(array_sum(array(1, "2.5", "x")), 3.5);
check(array_product(array(2, "3")), 6);
check(range(1, 3), [1, 2, 3]);
check(range(3, 0, 2), [3, 1]);
check(range('a', 'c'), ['a', 'b', 'c']);
check(range(0, 0.5, 0.25), [0.0, 0.25, 0.5]);
check(range("1", "2"), [1, 2]);
check(range(2, 2), [2]);

$stack = array(3 => 'a', 'k' => 'b', 4 => 'c');
check(array_pop($stack), 'c');
check(array_push($stack, 'd', 'e'), 4);
check($stack, [3 => 'a', 'k' => 'b', 4 => 'd', 5 => 'e']);
check(array_shift($stack), 'a');
check(array_unshift($stack, 'f'), 4);
check($stack, [0 => 'f', 'k' => 'b', 1 => 'd', 2 => 'e']);
check(array_splice($stack, 1, 2, 'g'), ['k' => 'b', 0 => 'd']);
check($stack, ['f', 'g', 'e']);
check(reset($map), 2);
check(next($map), 'five');
check(key($map), 5);
check(end($map), 1);
check(prev($map), 'five');
check(each($map), [1 => 'five', 'value' => 'five', 0 => 5, 'key' => 5]);
check(current($map), 1);
check(next($map), false);
check(key($map), null);

// Looking up
check(in_array("1", $map), true);
check(in_array("1", $map, true), false);
check(in_array(0, array("a")), true);
check(array_search(1, $map), 'a');
check(array_search(9, $map), false);
check(array_key_exists("5", $map), true);
check(array_unique(array(1, "1", 2, 1)), [0 => 1, 2 => 2]);
check(array_count_values(array('a', 1, 'a')), ['a' => 2, 1 => 1]);
check(array_diff($map, array("2")), [5 => 'five', 'a' => 1]);
check(array_intersect($map, array(1, 2), array(1)), ['a' => 1]);
check(array_diff_key($map, array(5 => 0)), ['b' => 2, 'a' => 1]);
check(array_intersect_key($map, array('a' => 0)), ['a' => 1]);
check(array_diff_assoc($map, array('a' => 1, 'b' => 1)), ['b' => 2, 5 => 'five']);

// Callbacks
check(array_map('strtoupper', $map), ['b' => '2', 5 => 'FIVE', 'a' => '1']);
check(array_map(function ($a, $b) { return "$a$b"; }, array(1, 2), array('x')), ['1x', '2']);
check(array_map(null, array(1), array(2)), [[1, 2]]);
check(array_filter(array(1, 0, "", "a")), [0 => 1, 3 => 'a']);
check(array_filter($map, 'is_int'), ['b' => 2, 'a' => 1]);
check(array_filter($map, 'is_int', ARRAY_FILTER_USE_KEY), [5 => 'five']);
check(array_reduce(array(1, 2), function ($sum, $n) { return $sum + $n; }, 10), 13);

array_walk($map, function (&$value, $key, $glue) { $value = "$key$glue$value"; }, '=');
check($map, ['b' => 'b=2', 5 => '5=five', 'a' => 'a=1']);

// Sorting
function sorted($function, $array, $with = null) { $with === null ? $function($array) : $function($array, $with); return $array; }
$names = array('x' => "eth10", 'z' => "Eth2", 'y' => "eth1");
check(sorted('sort', array("10", 9, "2.5")), ['2.5', 9, '10']);
check(sorted('sort', array("10", 9), SORT_STRING), ['10', 9]);
check(sorted('rsort', $names), ['eth10', 'eth1', 'Eth2']);
check(sorted('sort', $names, SORT_NATURAL | SORT_FLAG_CASE), ['eth1', 'Eth2', 'eth10']);
check(sorted('asort', $names), ['z' => 'Eth2', 'y' => 'eth1', 'x' => 'eth10']);
check(sorted('arsort', $names), ['x' => 'eth10', 'y' => 'eth1', 'z' => 'Eth2']);
check(sorted('ksort', $names), ['x' => 'eth10', 'y' => 'eth1', 'z' => 'Eth2']);
check(sorted('krsort', $names), ['z' => 'Eth2', 'y' => 'eth1', 'x' => 'eth10']);
check(sorted('natsort', $names), ['z' => 'Eth2', 'y' => 'eth1', 'x' => 'eth10']);
check(sorted('natcasesort', $names), ['y' => 'eth1', 'z' => 'Eth2', 'x' => 'eth10']);
check(sorted('uksort', $names, 'strcmp'), ['x' => 'eth10', 'y' => 'eth1', 'z' => 'Eth2']);
check(sorted('uasort', $names, 'strcasecmp'), ['y' => 'eth1', 'x' => 'eth10', 'z' => 'Eth2']);
check(sorted('usort', array(3, 1, 2), function ($a, $b) { return $a > $b; }), [1, 2, 3]);

$ranks = array(1, 2, 1); $rows = array('b', 'c', 'a'); array_multisort($ranks, SORT_DESC, $rows);
check($ranks, [2, 1, 1]);
check($rows, ['c', 'a', 'b']);

$ds_name = outcome();
