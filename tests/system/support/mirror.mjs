// What the tests of the mirror share.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { binary, scratchFolder } from './daemon.mjs';
import { root } from './files.mjs';

export const config = (connection, name = 'line', more = '') =>
  `[station]\nname = ${name}\n[mirror]\nconnection = ${connection}\n${more}\n`;

export const serials = (prefix, count) =>
  Array.from({ length: count }, (_, i) => `${prefix}${i + 1}`);

export const count = async (database) =>
  Number(await database.run('SELECT count(*) FROM otpstation.records'));

const parseLines = (text) => JSON.parse(`[${text.trim().replaceAll('\n', ',')}]`);

/** Runs the manual's "Verifying the copy", and gives `{status, stdout, stderr}`. */
export function verifyCopy(database, name = 'line') {
  const manual = readFileSync(join(root, 'docs/plant.md'), 'utf8');
  const [, commands] = /### Verifying the copy.*?```sh\n(.*?)```/s.exec(manual);
  const script = commands
    .replace('-d plant', () => `-d '${database.connection()} client_encoding=UTF8'`)
    .replaceAll('line-1', name);

  return spawnSync('sh', ['-c', script], {
    cwd: scratchFolder(),
    env: { ...process.env, PATH: `${binary('')}:${process.env.PATH}` },
    encoding: 'utf8',
  });
}

/** Requires the mirror to have just the station's records, once each, and to verify them. */
export async function assertMirrored(database, station, name = 'line') {
  const exported = parseLines(await station.get('/records.ndjson'));
  const copy = await database.run(
    `SELECT record FROM otpstation.records WHERE station = '${name}' ORDER BY id`,
  );
  const { status, stdout, stderr } = verifyCopy(database, name);

  delete exported.at(-1).export;
  assert.deepEqual(parseLines(copy), exported);
  assert.equal(status, 0, stdout + stderr);
}
