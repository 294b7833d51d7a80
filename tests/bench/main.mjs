// Measures the rows that are named, and prints each figure beside its target. See tools/bench.sh.
import { availableParallelism, cpus, loadavg, release } from 'node:os';

import { calibration } from './rows/calibration.mjs';
import { fastBus, gpioBus, multiplexer, multiplexers, spiBus } from './rows/fixtures.mjs';
import { baseline, load, slots, slowDisk, unit } from './rows/latency.mjs';
import { exportSize, recall } from './rows/quality.mjs';
import { disk, idle, memory, soak } from './rows/resources.mjs';
import { queries, shift, startUp } from './rows/scale.mjs';

const ROWS = {
  unit,
  baseline,
  '400khz': fastBus,
  'i2c-gpio': gpioBus,
  spi: spiBus,
  mux: multiplexer,
  muxes: multiplexers,
  slots,
  load,
  'slow-disk': slowDisk,
  queries,
  shift,
  recall,
  export: exportSize,
  'start-up': startUp,
  disk,
  memory,
  soak,
  idle,
  calibration,
};

const TESTS = {
  'at most': (value, limit) => value <= limit,
  'at least': (value, limit) => value >= limit,
  under: (value, limit) => value < limit,
};

const columns = (row, measure, measured, target, result) =>
  `${row.padEnd(12)}${measure.padEnd(46)}${measured.padEnd(13)}${target.padEnd(20)}${result}`;

/** Prints a figure and what it was made from, and gives whether it meets its target. */
function report(row, { measure, value, unit, digits = 2, target: [test, limit], details = [] }) {
  const met = TESTS[test](value, limit);
  const measured = `${value.toFixed(digits)} ${unit}`;

  console.log(columns(row, measure, measured, `${test} ${limit} ${unit}`, met ? 'met' : 'MISSED'));
  for (const detail of details) console.log(`${''.padEnd(14)}${detail}`);
  return met;
}

const results = [];

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, Linux ${release()}, load average ` +
    `${loadavg()[0].toFixed(2)}. The chips are simulated.\n`,
);
console.log(columns('Row', 'Measure', 'Measured', 'Target', 'Result'));
for (const name of process.argv.slice(2)) {
  for (const figure of [await ROWS[name]()].flat()) results.push(report(name, figure));
}

const met = results.filter(Boolean).length;
console.log(`\n${met} of ${results.length} targets met, in ${process.uptime().toFixed(0)} s.`);
process.exitCode = met === results.length ? 0 : 1;
