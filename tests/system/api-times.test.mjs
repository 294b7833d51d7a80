// The station's zone and shifts, in the filters.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { assertProblem, startStation, unit } from './support/index.mjs';

const HOUR_MS = 3_600_000;
const OFFSET_MS = 5.5 * HOUR_MS;

const started = Date.now();
/** As the clocks of Kolkata show it, so many hours from the start. */
const local = (hours) =>
  new Date(started + OFFSET_MS + hours * HOUR_MS).toISOString().slice(0, 16).replace('T', ' ');
const dayOf = (hours) => local(hours).slice(0, 10);

const station = await startStation({
  env: { TZ: 'America/New_York' },
  config: `[station]\ntime_zone = Asia/Kolkata\nshifts = 夜班 ${local(-2).slice(11)}, b ${local(2).slice(11)}`,
});
after(() => station.stop());
await station.approvedRecipe();
const [record] = await station.run({ recipe: 'pack', units: [unit('A1', 1)] });
const today = new Date(Date.parse(record.finished_at) + OFFSET_MS).toISOString().slice(0, 10);

/** The period that the station has made of a query is in the seal of an export. */
async function periodOf(query) {
  const { text } = await station.request('GET', `/records.ndjson?${new URLSearchParams(query)}`);
  const { since, until } = JSON.parse(text).export.filter;
  return [since, until].map((time) => time && Date.parse(time));
}

const midnight = (day) => Date.parse(day) - OFFSET_MS;
const count = async (query) => (await station.get(`/stats?${new URLSearchParams(query)}`)).records;

test('days and times are those of the station, and a range includes its last day', async () => {
  const whole = [midnight(today), midnight(today) + 24 * HOUR_MS];

  assert.equal((await station.get('/station')).time_zone, 'Asia/Kolkata');
  assert.deepEqual(await periodOf({ date: today }), whole);
  assert.deepEqual(await periodOf({ from: today, to: today }), whole);
  assert.deepEqual(await periodOf({ since: today }), [whole[0], undefined]);
  assert.equal(await count({ until: today }), 0);
  assert.equal(await count({ from: local(-1), to: local(1) }), 1);
  assert.equal(await count({ from: local(1) }), 0);
  assert.equal(await count({ since: '1h' }), 1);
});

test('a shift is chosen by its place, its name or its day', async () => {
  const start = Date.parse(`${local(-2)}Z`) - OFFSET_MS;
  const shift = [start, start + 4 * HOUR_MS];

  assert.deepEqual(await periodOf({ shift: 'current' }), shift);
  assert.deepEqual(await periodOf({ shift: '夜班' }), shift);
  assert.deepEqual(await periodOf({ shift: '夜班', date: dayOf(-2) }), shift);
  assert.equal(await count({ shift: '夜班', date: dayOf(-26) }), 0);
  assert.equal(await count({ shift: 'previous' }), 0);
  assert.equal(await count({ shift: 'b' }), 0);
});

test('a period that cannot be meant is refused', async () => {
  const refusals = [
    ['shift=night', /one of: current, previous, .*夜班/],
    ['shift=b&from=2026-12-01', /one shift/],
    ['date=today&shift=current', /name of a shift/],
    ['date=06:00', /a day, with no time/],
    ['to=2026-12-01&from=2026-12-02', /later than/],
    ['from=03/04/2026', /year first/],
  ];

  for (const [query, detail] of refusals) {
    const reply = await station.request('GET', `/records?${query}`);
    assert.equal(assertProblem(reply, 400, 'bad_request', detail).member, query.split('=')[0]);
  }
});

test("with no setting the zone is the computer's, and `since` keeps its dates in UTC", async () => {
  await station.restart({ config: null, env: { TZ: 'Asia/Kolkata' } });

  const { time_zone: zone, shifts } = await station.get('/station');
  assert.equal(zone, 'Asia/Kolkata');
  assert.deepEqual(shifts.at(-1), { name: 'night', start: '22:00', end: '06:00' });
  assert.equal((await periodOf({ since: '2020-01-01' }))[0], Date.parse('2020-01-01'));
  assert.equal((await periodOf({ from: '2020-01-01' }))[0], midnight('2020-01-01'));
});

test('an unknown zone keeps the station from starting', async () => {
  await assert.rejects(
    startStation({ config: '[station]\ntime_zone = Asia/Shangai' }),
    /conf:2: there is no time zone "Asia\/Shangai"/,
  );
});
