<?php
// Asks for one object's graphs through the classes of Icinga Web's Graphite module, as its pages do.
// Arguments: the URL, a folder for the images, the host, the service or nothing, and the command.
// It prints a line for each graph: its template's name, and its metrics.

use Icinga\Application\EmbeddedWeb;
use Icinga\Module\Graphite\Graphing\GraphiteWebClient;
use Icinga\Module\Graphite\Graphing\MetricsDataSource;
use Icinga\Module\Graphite\Graphing\Templates;
use Icinga\Module\Graphite\Web\Widget\GraphImage;
use Icinga\Web\Url;

const MODULE = '/usr/share/icingaweb2/modules/graphite';

[, $url, $folder, $host, $service, $command] = $argv;

require 'Icinga/Application/EmbeddedWeb.php';
$application = EmbeddedWeb::start('/usr/share/icingaweb2', $folder);
$application->getLoader()->registerNamespace('Icinga\Module\Graphite', MODULE . '/library/Graphite');
require MODULE . '/library/vendor/iplx/Loader.php';
date_default_timezone_set('Asia/Kolkata');

$client = (new GraphiteWebClient(Url::fromPath($url)))->setUser('icinga')->setPassword('secret');
$source = new MetricsDataSource($client);
$templates = (new Templates())->loadDir(MODULE . '/templates');

$kind = $service === '' ? 'host' : 'service';
$filter = ['host.name' => $host, 'service.name' => $service, "$kind.check_command" => $command];

$chosen = $templates->getTemplates($command) ?: ["default-$kind" => $templates->getDefaultTemplates()["default-$kind"]];
foreach ($chosen as $name => $template) {
    foreach ($template->getCharts($source, null, $filter) as $number => $chart) {
        $chart->setFrom('-10800')->setWidth(600)->setHeight(250)->setShowLegend(true);
        if ($kind === 'host') {
            // As in a list of hosts, and in the dark theme.
            $chart->setWidth(300)->setHeight(150)->setShowLegend(false);
        } else {
            $chart->setBackgroundColor('ffffff')->setForegroundColor('535353')->setMinorGridLineColor('ffffff');
        }

        file_put_contents("$folder/$command-$name-$number.png", (new GraphImage($chart))->render());
        echo $name, ' ', implode(' ', array_keys($chart->getMetrics())), "\n";
    }
}
