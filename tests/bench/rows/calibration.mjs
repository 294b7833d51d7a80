// Calibration on the virtual clock, judged by the simulator's truth. docs/calibration.md has the sums.
import assert from 'node:assert/strict';

import { runTool } from '../support/folders.mjs';

const BOARDS = 1000;

const SAMPLING_MS = 100 * 3;
const SCAN_MS = 189;
const SETTLING_MS = 200 + 100; // the load's profile, and TI's wait
const METER_MS = 21;

// Zero, and then three currents: the fit, the check, and the check after the burn.
const NEEDED_MS = SCAN_MS + SAMPLING_MS + 3 * (SETTLING_MS + SAMPLING_MS + 2 * METER_MS);

export async function calibration() {
  const lines = (await runTool('bench_calibration', BOARDS)).trim().split('\n');
  const boards = lines.map((line) => JSON.parse(line));
  const most = (of) => Math.max(...boards.map(of));
  const addedMs = most(({ current, plain }) => current.ms - plain.ms);

  for (const runs of boards) {
    for (const { code } of Object.values(runs)) assert.equal(code, 'programmed');
  }
  return [
    {
      measure: `worst current error of ${BOARDS} boards`,
      value: most(({ both }) => Math.abs(both.after.current_percent)),
      unit: '%',
      target: ['at most', 0.5],
      details: [
        `not calibrated: ${most(({ plain }) => Math.abs(plain.after.current_percent)).toFixed(2)} %`,
      ],
    },
    {
      measure: 'boards whose cells are worse than their trim',
      value: boards.filter(({ both }) => both.after.worst_cell_mv > both.before.worst_cell_mv).length,
      unit: '',
      digits: 0,
      target: ['at most', 0],
      details: ['before', 'after'].map(
        (when) => `worst cell ${when}: ${most(({ both }) => both[when].worst_cell_mv).toFixed(2)} mV`,
      ),
    },
    {
      measure: 'time that the current adds, against its need',
      value: addedMs / NEEDED_MS,
      unit: 'times',
      target: ['at most', 1.2],
      details: [
        `at most ${addedMs} ms, against ${NEEDED_MS}`,
        `a whole attempt with current and cells: ${most(({ both }) => both.ms)} ms`,
      ],
    },
  ];
}
