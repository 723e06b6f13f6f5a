<?php
// Compares what an expression gives with what it should. Under perfspool the outcome becomes the
// name of a graph, and under PHP it is printed.

function check($got, $wanted)
{
    global $checked, $mismatches;

    $checked++;
    if ($got !== $wanted) {
        $mismatches .= "check $checked gives " . json_encode($got) . ", not " . json_encode($wanted) . "\n";
    }
}

function outcome()
{
    global $checked, $mismatches;

    $outcome = $mismatches ? $mismatches : "$checked checks hold";
    echo "$outcome\n";
    return $outcome;
}

$opt = "--title checks";
$def = "COMMENT:checks";
