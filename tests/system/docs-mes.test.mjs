// Runs the shell examples of the MES guide, in order, and compares what they print.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';

import { newToken, root, scratchFolder, startStation } from './support/index.mjs';

const END = '--- end of example ---';

test('the examples of docs/mes.md print what it says', async (t) => {
  const station = await startStation();
  t.after(() => station.stop());

  const guide = readFileSync(join(root, 'docs/mes.md'), 'utf8');
  const examples = [...guide.matchAll(/```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?/gs)];
  const script = examples.map(([, commands]) => `${commands}echo '${END}'\n`).join('');
  assert.ok(examples.length >= 8);

  const cwd = scratchFolder();
  const env = { PATH: process.env.PATH, STATION: station.url };
  symlinkSync(join(root, 'examples'), join(cwd, 'examples'));
  for (const role of ['engineer', 'quality', 'mes']) {
    env[`${role.toUpperCase()}_TOKEN`] = await newToken(station.stateDir, role, role);
  }

  const { stdout } = await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', script], {
    cwd,
    env,
  });
  assert.deepEqual(
    stdout.split(`${END}\n`).slice(0, -1),
    examples.map(([, , printed = '']) => printed),
  );
});
