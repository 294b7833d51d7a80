// State folders with many records. Each is made once in a run, and removed at its end.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

import { binary, scratchFolder, startStation } from '../../system/support/index.mjs';
import { shared } from './figures.mjs';

const run = promisify(execFile);

export const testBinary = (name) => binary(`../test-bin/${name}`);

export async function runTool(name, ...args) {
  return (await run(testBinary(name), args.map(String))).stdout;
}

/** As after an upgrade, the copies are not in the index of values. A recall waits until they are. */
async function indexValues(stateDir) {
  const station = await startStation({ stateDir });

  await station.get('/recall?field=Protections:COV:Threshold&value=1');
  await station.stop();
}

/** A folder that is so many times as large. It is synced, so that no measurement pays for it. */
async function multiplied(original, factor) {
  const folder = join(scratchFolder(), 'state');

  await run('cp', ['--archive', original, folder]);
  await runTool('bench_multiply', folder, factor);
  await indexValues(folder);
  await run('sync', ['--file-system', folder]);
  return folder;
}

export const hundredThousand = shared(async () => {
  const folder = join(scratchFolder(), 'state');

  await runTool('bench_fill', folder, 10_000);
  return multiplied(folder, 10);
});

/** Rows must leave it as it is. */
export const million = shared(async () => multiplied(await hundredThousand(), 10));

/** For the rows that add records. */
export const spareMillion = shared(async () => multiplied(await million(), 1));
export const spareHundredThousand = shared(async () => multiplied(await hundredThousand(), 1));
