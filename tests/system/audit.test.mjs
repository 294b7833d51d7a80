// The audit log: what it says of the daemon, and its chain across tools, restores and keys.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { newToken, runProgram, scratchFolder, startStation, until } from './support/index.mjs';
import { sqlite, verify, verifyAudit } from './support/store.mjs';

const station = await startStation({ slots: 1 });
after(() => station.stop());
const admin = await station.login('admin');
const { public_key: key } = await admin.get('/station');

const entries = async (query, client = admin) => (await client.get(`/audit?${query}`)).entries;
const lines = async (query = '') => (await admin.get(`/audit.ndjson?${query}`)).trim().split('\n');
const faultOf = async (some) => (await verifyAudit(some.join('\n'), '--key', key)).message;

test('it holds each start, stop, crash and change of configuration, and no secret', async () => {
  const secret = (letter) => `whsec_${letter.repeat(44)}`;
  const file = join(scratchFolder(), 'secret');
  const config = (limit) =>
    `[station]\nretest_limit = ${limit}\n` +
    `[interlock]\nurl = http://127.0.0.1:1/ask?key=sesame\nsecret_file = ${file}\n`;

  writeFileSync(file, secret('A'));
  await station.restart({ config: config(3) });
  await station.kill();
  writeFileSync(file, secret('B'));
  await station.start({ config: config(0) });
  await station.restart({ config: '' });

  const all = await entries('');
  assert.deepEqual(
    all.map(({ action }) => action.replace('station.', '')).join(' '),
    'configuration start token.create stop configuration start crash configuration start stop ' +
      'configuration interlock.bypass start',
  );
  const [limit, changed, ...rest] = all[7].detail.changes;
  assert.deepEqual(limit, { setting: '[station] retest_limit', before: '3', after: '0' });
  assert.deepEqual([changed.setting, rest], ['[interlock] secret', []]);
  assert.equal(all[6].detail.started_at, all[5].detail.started_at);
  assert.doesNotMatch(JSON.stringify(all), /sesame|AAAAAAAA|BBBBBBBB/);
  assert.ok(all.every((entry) => entry.signed_later_at === null));
});

test('an export verifies, and a changed, removed or moved entry is named', async () => {
  const all = await lines();
  const { ok, full, entries: count } = await verifyAudit(all.join('\n'), '--key', key);
  assert.deepEqual([ok, full, count], [true, true, 13]);

  const changed = all.with(2, all[2].replace('"role":"admin"', '"role":"viewer"'));
  assert.match(await faultOf(changed), /^Entry 3 \(line 3\) was changed/);
  assert.match(await faultOf(all.toSpliced(6, 1)), /^Entry 7 is missing/);
  assert.match(await faultOf(all.slice(1)), /^Entry 1 is missing/);
  assert.match(await faultOf(all.with(3, all[4]).with(4, all[3])), /^Entry 4 .* out of order/);
  assert.match(await faultOf(all.slice(0, -1)), /cut off after entry 12/);
  assert.match((await verify(all.join('\n'))).message, /otpctl audit verify/);
});

test('a range of dates verifies by itself, and so does any other filter', async () => {
  const all = await entries('');
  const range = await lines(`since=${all[4].at}&until=${all[10].at}`);

  assert.deepEqual([range.length, await faultOf(range)], [6, undefined]);
  assert.match(await faultOf(range.slice(1)), /^Entry 5 is missing/);
  assert.match(await faultOf(range.toSpliced(2, 1)), /^Entry 7 is missing/);

  const starts = await lines('action=station.start');
  assert.equal(await faultOf(starts), undefined);
  assert.match(await faultOf(starts.toSpliced(1, 1)), /3 entries are not the 4/);
  assert.equal((await entries('date=2020-01-01')).length, 0);
});

test('a name finds all its holders, and a holder only itself', async () => {
  for (const serial of ['A', 'B']) {
    const lena = station.as(await newToken(station.stateDir, 'lena', 'quality'));
    await lena.post(`/serials/${serial}/hold`, { reason: 'dented' });
    await admin.delete('/tokens/lena');
  }
  const subjects = async (actor) => (await entries(`actor=${actor}`)).map((e) => e.subject).join();
  assert.deepEqual(await Promise.all(['lena', 'lena:1', 'lena:2'].map(subjects)), ['A,B', 'A', 'B']);
});

test('what a tool could not sign is signed later, and says so', async () => {
  const path = join(station.stateDir, 'keys/signing.key');

  renameSync(path, `${path}.away`);
  await newToken(station.stateDir, 'keyless', 'viewer');
  renameSync(`${path}.away`, path);
  assert.equal((await verifyAudit((await lines()).join('\n'), '--key', key)).signed_later, 1);
  assert.ok((await entries('subject=keyless'))[0].signed_later_at);
});

test('the chain goes on after a restore with a new key, which is no crash', async (t) => {
  const [backup, stateDir] = ['copy.db', 'state'].map((name) => join(scratchFolder(), name));

  writeFileSync(backup, (await admin.request('GET', '/backup')).bytes);
  await runProgram('otpstationd', ['--state-dir', stateDir, '--restore', backup]);
  const restored = await startStation({ slots: 1, stateDir });
  t.after(() => restored.stop());
  const client = restored.as(admin.token);

  const { public_key: newKey } = await client.get('/station');
  const all = (await client.get('/audit.ndjson')).trim().split('\n');
  const restore = JSON.parse(all.at(-2));
  assert.notEqual(newKey, key);
  assert.deepEqual([restore.action, restore.public_key], ['backup.restore', newKey]);
  assert.equal((await verifyAudit(all.join('\n'), '--key', newKey)).full, true);
  assert.equal((await verifyAudit(all.toSpliced(-2, 1).join('\n'))).entry, restore.id);
});

test('a start on a locked database is logged once the lock is gone', async (t) => {
  const starts = async () => (await entries('action=station.start')).length;
  const before = await starts();

  await station.stop();
  const shell = spawn('sqlite3', [join(station.stateDir, 'otpstation.db')]);
  t.after(() => shell.kill());
  shell.stdin.write("BEGIN IMMEDIATE; SELECT 'locked';\n");
  await once(shell.stdout, 'data');
  await station.start();
  assert.equal(await starts(), before);

  shell.stdin.end();
  await until(async () => (await starts()) === before + 1);
});

test('a change in the database shows in the export and in the check of the store', async () => {
  sqlite(
    join(station.stateDir, 'otpstation.db'),
    '.dbconfig enable_trigger off',
    `UPDATE audit SET actor = 'nobody' WHERE id = 9`,
    'DELETE FROM audit WHERE id = 7; DELETE FROM audit_signatures WHERE entry = 7',
  );
  assert.match(await faultOf(await lines()), /^Entry 7 is missing/);

  await admin.post('/store/check');
  const { findings } = await until(async () => (await admin.get('/store/check')).report);
  assert.deepEqual(
    findings.map(({ message }) => message),
    [
      'Entry 8 of the audit log does not follow the entry before it.',
      'Entry 9 of the audit log does not match its hash or its signature.',
    ],
  );
});
