// tools/demo.sh, as a new user runs it. It is here because it shares the package's build.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'node:test';

import { root, until } from '../system/support/index.mjs';

const BUILD_LIMIT_MS = 600_000;

test('the demo programs its boards, and serves until it is interrupted', async (t) => {
  const args = ['--listen', '127.0.0.1:0', '--slots', '5'];
  const demo = spawn(join(root, 'tools/demo.sh'), args, { cwd: '/', detached: true });
  const closed = once(demo, 'close');
  let printed = '';

  t.after(() => demo.kill());
  for (const output of [demo.stdout, demo.stderr]) output.on('data', (text) => (printed += text));
  await until(() => /Ctrl-C/.test(printed) || demo.exitCode !== null, 'the demo', BUILD_LIMIT_MS);

  const rows = [...printed.matchAll(/^\d +DEMO-000\d +(\w+) +(\d) +\d+ +(\w+)$/gm)];
  const pass = 'PASS 1 programmed';
  assert.deepEqual(
    rows.map((row) => row.slice(1).join(' ')),
    [...Array(5).fill(pass), 'FAIL 1 burn_not_stored', 'ERROR 0 low_voltage', pass],
    printed,
  );
  assert.match(printed, /calibrated-16s, version 1, is approved/);
  const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(printed);
  assert.match(await (await fetch(url)).text(), /<html/);

  process.kill(-demo.pid, 'SIGINT'); // as a terminal does, to its whole group
  assert.deepEqual(await closed, [0, null]);
  await assert.rejects(fetch(url));
});
