// Makes the archive of what a release stores, which tests/system/released.test.mjs opens. Run it
// once for each release, and never again: its keys and tokens are random, and for tests only.
//
//   node tests/released/make.mjs PATH/TO/otpstationd tests/released/NAME.tar.gz
//
// state/ is the folder of a daemon that was killed after a burn, backup/ and download.db are its
// two kinds of backup, and replies.json has what it answered before that.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const [program, archive] = process.argv.slice(2).map((path) => resolve(path));
const example = (name) => readFileSync(new URL(`../../examples/${name}`, import.meta.url), 'utf8');
const folder = mkdtempSync(join(tmpdir(), 'otpstation-release-'));
const tool = (...args) => execFileSync(program, args, { encoding: 'utf8' }).trim();
let daemon, url;

// Relative paths keep this computer out of the audit log.
process.chdir(folder);
process.on('exit', () => {
  daemon?.kill('SIGKILL');
  rmSync(folder, { recursive: true });
});
writeFileSync('station.conf', '[station]\nname = line-1\n');

const newToken = (name) => tool('--state-dir', 'state', '--new-token', `${name}:${name}`);
const tokens = { admin: newToken('admin'), mes: newToken('mes'), viewer: newToken('viewer') };

async function start(...more) {
  const args = '--demo --config station.conf --state-dir state --listen 127.0.0.1:0'.split(' ');
  daemon = spawn(program, [...args, ...more], { stdio: ['ignore', 'pipe', 'ignore'] });
  [url] = /http:\S+/.exec(await once(daemon.stdout, 'data'));
}

async function stop(signal) {
  daemon.kill(signal);
  await once(daemon, 'exit');
}

async function send(path, method = 'GET', body = undefined, more = {}) {
  const headers = { authorization: `Bearer ${tokens.admin}`, 'content-type': 'application/json' };
  const options = { method, headers: { ...headers, ...more }, body: JSON.stringify(body) };
  const reply = await fetch(`${url}/api/v1${path}`, options);
  assert.ok(reply.ok, `${path}: ${reply.ok || (await reply.text())}`);
  return reply;
}

const call = async (...args) => (await send(...args)).json();
const save = async (path, file) =>
  writeFileSync(file, Buffer.from(await (await send(path)).arrayBuffer()));
const units = (serial) => [{ serial, slot: '1', loaded: true }];

async function approve(recipe) {
  const { name, findings } = await call('/recipes', 'POST', recipe);
  const accept = findings.filter(({ severity }) => severity === 'consent').map(({ code }) => code);
  await call(`/recipes/${name}/1/approve`, 'POST', { accept: [...new Set(accept)] });
}

async function run(recipe, serial, mode = 'program') {
  const job = { recipe, mode, work_order: 'WO-1', lot: 'L1', units: units(serial) };
  await call(`/jobs/${(await call('/jobs', 'POST', job)).id}?wait=60`);
}

const pack = {
  part: 'bq76952',
  gg_csv: example('reference-16s.gg.csv'),
  ...JSON.parse(example('serial-in-chip.json')),
};
const locked = { 'Security:Settings:Security Settings': 5, 'Calibration:Current:CC Gain': 7.5684 };
const recipes = [
  { name: 'pack', ...pack },
  { name: 'locked', ...pack, settings: locked },
  JSON.parse(example('bq79616-chain.json')),
  JSON.parse(example('bq76907-6s.json')),
];

await start('--virtual-clock');
for (const recipe of recipes) await approve(recipe);
await call('/sim/boards/BAD', 'PUT', { part: 'bq76952', faults: ['false_success'] });
for (const serial of ['PACK-1', '电池-2', 'BAD']) await run('pack', serial);
await run('pack', 'DRY', 'dry_run');
await run('locked', 'LOCKED');
await run('chain-3x12s', 'CHAIN');
await run('tool-6s', 'TOOL');
await call('/tokens/viewer', 'DELETE');

const queued = { recipe: 'pack', units: [{ serial: 'QUEUED' }] };
await call('/jobs', 'POST', queued, { 'idempotency-key': 'once' });
await save('/records.ndjson', 'export.ndjson');

const serials = ['PACK-1', '电池-2', 'BAD', 'DRY', 'LOCKED', 'CHAIN', 'TOOL'];
const paths = [
  ...serials.flatMap((_, i) => [`/records/${i + 1}`, `/jobs/${i + 1}`]),
  ...serials.map((serial) => `/serials/${encodeURIComponent(serial)}`),
  ...serials.map((serial) => `/sim/boards/${encodeURIComponent(serial)}`),
  ...recipes.map(({ name }) => `/recipes/${name}/1`),
  ...['/records/3/trace', '/jobs/8', '/tokens', '/audit?limit=10', '/recall?recipe=locked'],
];
const replies = {};
for (const path of paths) replies[path] = await call(path);
writeFileSync('replies.json', JSON.stringify({ tokens, replies }));
await stop('SIGTERM');

// In real time, the power cycle and the read-back leave time for a download and a kill.
await start();
await call('/sim/boards/OPEN', 'PUT', { part: 'bq76952' });
await call('/jobs', 'POST', { recipe: 'pack', units: units('OPEN') });
while ((await call('/sim/boards/OPEN')).otp_writes === 0);
await save('/backup', 'download.db');
await stop('SIGKILL');

// The backup is made of a copy, so that the folder stays as the kill left it.
cpSync('state', 'copy', { recursive: true });
assert.match(tool('--state-dir', 'copy', '--backup', 'backup'), /records 7/);

const files = ['state', 'backup', 'download.db', 'export.ndjson', 'replies.json'];
execFileSync('tar', ['--owner=0', '--group=0', '--numeric-owner', '-czf', archive, ...files]);
