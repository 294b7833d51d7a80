// An nginx of the test's own, on loopback, with its files in a scratch folder.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { until } from './client.mjs';
import { scratchFolder } from './daemon.mjs';

/** Runs this `server` block until the test ends. */
export async function startNginx(t, server) {
  const folder = scratchFolder();
  const buffers = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join('\n');
  let log = '';

  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}
     http { access_log off; ${buffers} ${server} }`,
  );
  const nginx = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  const closed = once(nginx, 'close');

  process.on('exit', () => nginx.kill());
  t.after(() => nginx.kill() && closed);
  nginx.stderr.on('data', (text) => (log += text));
  await until(() => {
    assert.equal(nginx.exitCode, null, log);
    return log.includes('event method');
  });
}
