// What quality takes out of a station: a recall with its holds, the CSV's columns, small exports.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, test } from 'node:test';
import { gunzipSync } from 'node:zlib';

import { assertProblem, runProgram, startStation, unit } from './support/index.mjs';
import { verify } from './support/store.mjs';

const COV = 'Protections:COV:Threshold';
const BOARDS = 112; // more than one page of a hold
const SLOTS = 16;

const station = await startStation({ slots: SLOTS });
after(() => station.stop());
const otpctl = (...args) => runProgram('otpctl', [...args, '--url', station.url]);

await station.approvedRecipe({ name: 'pack', settings: { [COV]: 83 } });
await station.approvedRecipe({ name: 'high', settings: { [COV]: 87 } });
await station.run({ recipe: 'high', lot: 'L2', operator: '张伟', units: [unit('H1', 1)] });
for (let first = 0; first < BOARDS; first += SLOTS) {
  const units = Array.from({ length: SLOTS }, (_, i) => unit(`P${first + i}`, i + 1));
  await station.post('/jobs', { recipe: 'pack', lot: 'L1', units });
  await station.get(`/jobs/${first / SLOTS + 2}?wait=120`);
}

test('records are filtered by operator, also where that is the token that loaded', async () => {
  const serials = async (query) =>
    (await station.get(`/records?summary=true&${query}`)).records.map(({ serial }) => serial);

  assert.deepEqual(await serials(`operator=${encodeURIComponent('张伟')}`), ['H1']);
  assert.deepEqual(await serials('operator=demo&lot=L2'), []);
  assert.deepEqual(await serials('operator=demo&slot=3&order=desc&limit=2'), ['P98', 'P82']);
});

test('a recall takes a range in real units, and refuses half a question', async () => {
  const { stdout } = await otpctl('recall', '--field', COV, '--min', '4.3', '--unit', 'V', '--json');
  assert.deepEqual(
    JSON.parse(stdout).serials.map(({ serial, certain }) => [serial, certain]),
    [['H1', true]],
  );
  for (const query of [`field=${COV}`, 'min=3', `field=${COV}&min=9&max=3`, 'limit=5']) {
    assertProblem(await station.request('GET', `/recall?${query}`), 400, 'bad_request');
  }
  const noUnit = await station.request('GET', `/recall?field=${COV}&min=4.3`);
  assertProblem(noUnit, 400, 'bad_request', /also give the unit: mV/);
  const body = { reason: 'everything' };
  assertProblem(await station.request('POST', '/recall/hold', { body }), 400, 'bad_request');
});

test('a hold takes all that a recall finds, and the audit log has each', async () => {
  const { stdout } = await otpctl('recall', '--lot', 'L1', '--date', 'today', '--hold', 'R-7');
  assert.match(stdout, new RegExp(`Boards on hold\\W+${BOARDS}`));

  const { holds } = await station.get('/holds?limit=1000');
  const { entries } = await station.get('/audit?action=serial.hold&limit=1000');
  assert.deepEqual([holds.length, entries.length], [BOARDS, BOARDS]);
  assert.equal((await station.get(`/serials/P${BOARDS - 1}`)).may_proceed, false);
  assert.equal((await station.get('/serials/H1')).may_proceed, true);
  assert.deepEqual((await station.get('/audit?action=recall')).entries[0].detail, {
    reason: 'R-7',
    recall: { lot: 'L1', date: 'today' },
    boards: BOARDS,
    complete: true,
  });
});

test('the CSV adds the load, measurements and real units after the released columns', async () => {
  const rows = async (query) =>
    (await station.get(`/records.csv?serial=H1${query}`)).trim().split('\r\n');
  const [header, row] = await rows('');
  const more = await rows(`&load=true&measurements=true&units=real&fields=${COV}`);
  const [{ measurements }] = (await station.get('/records?serial=H1')).records;

  assert.ok(more[0].startsWith(`${header},loaded_by,scan,`));
  assert.ok(more[0].endsWith(`,"stack_voltage (mV)","die_temperature (°C)","${COV} (mV)"`));
  assert.equal(more[1], `${row},demo,,,,,0,,,${measurements.map(({ value }) => value)},4402.2`);
  assert.match((await rows('&units=real'))[1], /,"0x88 \(SCD, COV\)",/);
});

test('an export is compressed for a client that accepts it, end mark and all', async () => {
  const url = `${station.url}/api/v1/records.ndjson`;
  const raw = (headers) => station.request('GET', '/records.ndjson', { headers });
  const gzip = await raw({ 'accept-encoding': 'gzip, zstd;q=0', prefer: 'end-mark' });
  const zstd = await raw({ 'accept-encoding': 'gzip, deflate, br, zstd' });
  const plain = await raw({ 'accept-encoding': 'br' });

  assert.deepEqual(
    [gzip, zstd, plain].map(({ headers }) => headers['content-encoding']),
    ['gzip', 'zstd', undefined],
  );
  assert.ok(Math.max(gzip.bytes.length, zstd.bytes.length) / BOARDS <= 1500);
  assert.ok(gunzipSync(gzip.bytes).toString().endsWith(`}\n${gzip.headers['end-mark']}`));
  assert.throws(() => gunzipSync(gzip.bytes.subarray(0, -100)), /unexpected end/);

  const some = '?slot=1';
  const copies = [
    await (await fetch(url + some)).text(),
    execFileSync('curl', ['--silent', '--noproxy', '*', '--compressed', url + some]),
    (await otpctl('records', 'export', '--json', '--slot', '1')).stdout,
  ];
  for (const copy of copies) assert.equal((await verify(copy)).records, BOARDS / SLOTS + 1);
});
