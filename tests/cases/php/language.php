<?php
require "check.inc";

// Literals
check(017, 15);
check(0x1F, 31);
check(0b101, 5);
check(1e3, 1000.0);
check(.5, 0.5);
check($unset ?? 0, 0);
check(9223372036854775807, 9223372036854775807);
check(9223372036854775808, 9.223372036854776E+18);
check(-0.0 . "", '-0');
check('a\'b\\c\d', 'a\'b\\c\\d');
check("a\$b\x41\101\e\q\"", "a\$bAA\e\\q\"");

$a = array('k' => 'K', 3 => 'three', 'm' => array('n' => 'N')); $i = 3; $name = 'i';
check("$a[k] $a[3] $a[$i] {$a['m']['n']} ${i}x ${a['k']} {$$name} $ {$i}{ \{$i}", 'K three three N 3x K 3 $ 3{ \\{3}');

$text = <<<END
  $a[k] "quoted" \"kept\"
END;
check($text, '  K "quoted" \\"kept\\"');

$text = <<<'END'
$a\n
END;
check($text, '$a\\n');

// Arithmetic
check(7 / 2, 3.5);
check(8 / 2, 4);
check(-7 % 3, -1);
check(7.9 % 4, 3);
check(2 ** 3 ** 2, 512);
check(-2 ** 2, -4);
check(2 ** -1, 0.5);
check(PHP_INT_MAX + 1, 9.223372036854776E+18);
check("3 apples" + 1, 4);
check("" * 8, 0);
check("1e2" + 0, 100.0);
check(" 5" + 1, 6);
check("1.50" + 0, 1.5);
check(null + 1, 1);
check(true + true, 2);
check("abc" * 2, 0);
check(6 & 3, 2);
check(6 | 3, 7);
check(6 ^ 3, 5);
check(~6, -7);
check(1 << 4, 16);
check(-16 >> 2, -4);
check((int) "12.9", 12);
check((int) -3.9, -3);
check((float) "1.5x", 1.5);
check((bool) "0.0", true);
check((string) 1.0, '1');
check((array) "a", ['a']);
check(implode(" ", array(1 / 3, 0.1 + 0.2, 1e14, 123456789012345.678, 99999999999999.9, 1e-5, 0.00012, -1.5e30, INF, NAN)), '0.33333333333333 0.3 1.0E+14 1.2345678901235E+14 1.0E+14 1.0E-5 0.00012 -1.5E+30 INF NAN');
check("1" . 2 + 3, 15);
check(1 + 2 . "3", '33');
check(true ? "a" : false ? "b" : "c", 'b');
check(0 ?: "else", 'else');
check(!0 + 1, 2);
check(-"3", -3);

// Comparison
check(0 == "a", true);
check("1" == "01", true);
check("1e1" == "10", true);
check("a" == "A", false);
check(null == false, true);
check(array() == false, true);
check("0" == null, false);
check("9" < "10", true);
check("9" < "10x", false);
check("abc" < "abd", true);
check(null < -1, true);
check(array(1) > 99, true);
check(1.5 <= "1.5", true);
check(2 <=> 10, -1);
check(array(1, 2) == array(1 => 2, 0 => 1), true);
check(array(1, 2) === array(1 => 2, 0 => 1), false);
check(1 === 1.0, false);
check(true xor true, false);
check(1 && "", false);
check(0 || "a", true);
check(1 <> 2, true);

// Variables
$s = "Az"; $s++; $t = "zz"; $t++; $u = "a9"; $u++; $n = null; $n--; $m = null; $m++; $f = "1.5"; $f++;
check($s, 'Ba');
check($t, 'aaa');
check($u, 'b0');
check($n, null);
check($m, 1);
check($f, 2.5);

$x = 10; $x += 5; $x -= 3; $x *= 2; $x /= 8; $x %= 2; $x .= "!"; $y = 1; $y <<= 3; $y |= 1;
check($x, '1!');
check($y, 9);

$s = "abc"; $s[1] = "XY"; $s[5] = "!";
check($s, 'aXc  !');
check($s{0}, 'a');
check(isset($s[9]), false);
check(isset($s[0]), true);
check(isset($s['x']), false);
check(empty($s[1]), false);

$list = array(5 => 'a', "6" => 'b', "07" => 'c', 1.9 => 'd', true => 'e', null => 'f'); $list[] = 'g';
check($list, [5 => 'a', 6 => 'b', '07' => 'c', 1 => 'e', '' => 'f', 7 => 'g']);

$copy = $list; $copy[5] = 'changed'; unset($copy[6], $nothing['a']['b']);
check($list[5], 'a');
check(count($copy), 5);
check(isset($nothing), false);

$n = 0; $order = array(); $order[++$n] = "is $n"; $order[$n++] .= ", then $n";
check($order, [1 => 'is 1, then 2']);

$n = 1; $late = array(); $late[$n] = $n++; $late[$n] .= ++$n;
check($late, [2 => 1, 3 => '3']);

list($first, , list($third)) = array(1, 2, array(3)); list($none) = "text";
check($first, 1);
check($third, 3);
check($none, null);

$alias = &$order; $alias[] = 'more'; $inner = &$order[1]; $inner = 'inner';
check($order, [1 => 'inner', 2 => 'more']);

$numbers = array(1, 2); foreach ($numbers as &$number) { $number *= 2; } unset($number);
check($numbers, [2, 4]);

foreach ($numbers as &$left) {} $numbers = 0; $seen = array(); foreach (array(7, 8) as $left) { $seen[] = $left; }
check($numbers, 0);
check($seen, [7, 8]);

$numbers = array(1, 2, 3); foreach ($numbers as &$number) { unset($numbers[1]); $number .= "x"; } unset($number);
$graphs = array(); $one = &$graphs[]; $two = &$graphs[]; $two = "b"; $one = "a";
check($numbers, [0 => '1x', 2 => '3x']);
check($graphs, ['a', 'b']);

${"made" . "_up"} = 1; $object = new stdClass; $object->key = 'value';
check($made_up, 1);
check($object->key, 'value');
check("$object->key", 'value');
check(array(1, 2) + array(5 => 6, 0 => 7), [0 => 1, 1 => 2, 5 => 6]);

// Control
$trace = ""; for ($i = 0, $j = 9; $i < 5; $i++, $j--) { if ($i == 1) continue; if ($i == 3) break; $trace .= "$i$j "; }
do { $trace .= "once "; } while (false);
foreach (array(1, 2) as $a) { foreach (array(1, 2) as $b) { if ($b == 2) continue 2; if ($a == 2) break 2; $trace .= "$a$b "; } }
if ($i == 0): $trace .= "zero"; elseif ($i == 3): $trace .= "three"; else: $trace .= "other"; endif;
while ($i--): switch ($i): case 2: case "1": $trace .= "-"; break; default: $trace .= "."; endswitch; endwhile;
if (0) $trace .= "a"; else if (1) if (0) $trace .= "b"; else $trace .= "c";
check($trace, '09 27 once 11 three--.c');

try { throw new Exception("thrown"); } catch (Exception $error) { $caught = $error->getMessage(); } finally { $caught .= "!"; }
check($caught, 'thrown!');

// Functions
function twice(&$value, $by = 2) { $value *= $by; return func_num_args(); }
function counter() { static $count = 0; return ++$count; }
function shared() { global $kept; return $kept .= "x"; }
function factorial($n) { return $n < 2 ? 1 : $n * factorial($n - 1); }
$values = array('v' => 4); counter(); shared();
check(twice($values['v']), 1);
check($values, ['v' => 8]);
check(counter(), 2);
check(shared(), 'xx');
check($GLOBALS['kept'], 'xx');
check(FACTORIAL(21), 5.109094217170944E+19);

$base = 1; $sum = 0; $add = function ($n) use ($base, &$sum) { $sum += $base + $n; }; $base = 100; $add(1); $add(2); $call = 'strtoupper';
check($sum, 5);
check($call('a'), 'A');
check(call_user_func_array('max', array(1, 3)), 3);
check(function_exists('twice'), true);
check(function_exists('none'), false);

$longer = create_function('$a, $b', 'return strlen($a) > strlen($b);');
check($longer('ab', 'c'), true);

define('SHADE', '#fff');
check(SHADE, '#fff');
check(defined('SHADE'), true);
check(defined('OTHER'), false);
check(constant('SHADE'), '#fff');
check(BARE_WORD, 'BARE_WORD');
check(basename(__FILE__), 'language.php');

extract(array('taken' => 1));
check(compact('taken', array('base')), ['taken' => 1, 'base' => 100]);

$ds_name = outcome();
