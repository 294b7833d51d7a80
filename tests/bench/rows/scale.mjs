// What a large store costs. The two sizes take turns, so that both meet the same noise.
import assert from 'node:assert/strict';

import { startStation } from '../../system/support/index.mjs';
import { inTurns, ms, timed } from '../support/figures.mjs';
import { hundredThousand, million } from '../support/folders.mjs';
import { call } from '../support/line.mjs';

const REQUESTS = 300;
const SHIFT_REQUESTS = 25;
const STARTS = 25;
const PAGE = 'summary=true&order=desc&limit=50'; // as the page of records asks
const BOARDS_A_LOT = 500;

/** Spreads the requests over the whole store. Every twentieth lot is short, and is passed over. */
function lotFor(turn, lots) {
  const lot = Math.floor((turn * lots) / REQUESTS);
  return lot % 20 === 19 ? lot - 1 : lot;
}

const serialIn = (lot) => `SN${String(lot * BOARDS_A_LOT + 2).padStart(8, '0')}`;

const isFullPage = ({ records }) => records.length === 50;

const QUERIES = [
  {
    name: "a serial's history",
    path: (lot) => `/serials/${serialIn(lot)}`,
    check: ({ records }) => records.length > 0,
  },
  {
    name: 'a page by lot and verdict',
    path: (lot) => `/records?lot=LOT-${lot + 1}&verdict=pass&${PAGE}`,
    check: isFullPage,
  },
  {
    name: 'a page of failures',
    path: () => `/records?verdict=fail&${PAGE}`,
    check: isFullPage,
  },
  {
    name: 'the status',
    // A change to a slot makes the station drop the status that it has cached.
    prepare: (station, turn) =>
      turn % 2
        ? call(station, 'POST', '/slots/1/enable')
        : call(station, 'POST', '/slots/1/disable', { reason: 'benchmark' }),
    path: () => '/status',
    check: ({ slots }, turn) => (slots[0].state === 'disabled') === (turn % 2 === 0),
  },
];

async function timeQuery({ station, lots }, query, turn) {
  const path = query.path(lotFor(turn, lots));
  let reply;

  await query.prepare?.(station, turn);
  const time = await timed(async () => (reply = await call(station, 'GET', path)));
  assert.ok(query.check(JSON.parse(reply), turn), `${path} gave ${reply}`);
  return time;
}

export async function queries() {
  const stores = [
    { station: await startStation({ stateDir: await hundredThousand() }), lots: 200 },
    { station: await startStation({ stateDir: await million() }), lots: 2000 },
  ];
  const figures = [];

  for (const query of QUERIES) {
    const measure = (store, turn) => timeQuery(store, query, turn);
    const [small, large] = await inTurns(REQUESTS, stores, measure);

    figures.push({
      measure: `${query.name}, 1M against 100k`,
      value: large / small,
      unit: 'times',
      target: ['at most', 1.5],
      details: [`${ms(large)} against ${ms(small)}`],
    });
  }
  for (const { station } of stores) await station.stop();
  return figures;
}

/** The figures and one chart of a whole shift, which has 14,400 records in either store. */
async function openShift(stateDir) {
  const station = await startStation({ stateDir, config: '[station]\ntime_zone = UTC' });
  const get = async (path) => JSON.parse(await call(station, 'GET', path));
  const [latest] = (await get('/status')).latest;
  const dayBefore = new Date(Date.parse(latest.finished_at) - 86_400_000).toISOString();
  const filter = `shift=early&date=${dayBefore.slice(0, 10)}`;

  const look = async () => {
    const { records } = await get(`/stats?${filter}`);
    const { charts } = await get(`/charts?${filter}&measurement=stack_voltage`);
    assert.ok(records > 14_000 && charts[0].count > 13_000, `the shift has ${records} records`);
  };
  return { station, look };
}

export async function shift() {
  const stores = [await openShift(await hundredThousand()), await openShift(await million())];
  const [small, large] = await inTurns(SHIFT_REQUESTS, stores, ({ look }) => timed(look));

  for (const { station } of stores) await station.stop();
  return {
    measure: "a shift's figures and charts, 1M against 100k",
    value: large / small,
    unit: 'times',
    target: ['at most', 1.5],
    details: [`${ms(large)} against ${ms(small)}`],
  };
}

async function timeStart(stateDir) {
  let station;
  const time = await timed(async () => {
    station = await startStation({ stateDir, virtualClock: false });
    await call(station, 'GET', '/status');
  });

  await station.stop();
  return time;
}

export async function startUp() {
  const empty = await startStation();

  await empty.stop();
  const [none, large] = await inTurns(STARTS, [empty.stateDir, await million()], timeStart);
  return {
    measure: 'start-up, 1M records against none',
    value: large / none,
    unit: 'times',
    target: ['at most', 2],
    details: [`${ms(large)} against ${ms(none)}`],
  };
}
