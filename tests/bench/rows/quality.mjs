// What a recall and an export cost.
import assert from 'node:assert/strict';
import { once } from 'node:events';

import { startStation, unit } from '../../system/support/index.mjs';
import { inTurns, ms, repeat, timed } from '../support/figures.mjs';
import { spareHundredThousand, spareMillion } from '../support/folders.mjs';
import { call, SLOTS, timeEverySlot, withLine } from '../support/line.mjs';

const REQUESTS = 100;
const EXPORT_ROUNDS = 5;
const COV = 'field=Protections:COV:Threshold';
const GAIN = 'field=Calibration:Current:CC%20Gain';

const RECALLS = [
  { name: 'a recall that finds none', query: `${COV}&value=1`, boards: 0 },
  { name: 'a recall that finds three', query: `${COV}&max=3.6&unit=V`, boards: 3 },
  // Each board has a gain of its own, and this range lies between two of them.
  { name: 'a recall of a gain', query: `${GAIN}&min=7.470002&max=7.470008`, boards: 0 },
];

async function withThreeOddBoards(stateDir) {
  const station = await startStation({ stateDir });
  const units = [1, 2, 3].map((slot) => unit(`ODD${slot}`, slot));

  await station.approvedRecipe({ name: 'odd', settings: { 'Protections:COV:Threshold': 70 } });
  await station.run({ recipe: 'odd', units });
  return station;
}

async function timeRecall(station, { query, boards }) {
  let reply;
  const time = await timed(async () => (reply = await call(station, 'GET', `/recall?${query}`)));

  assert.equal(JSON.parse(reply).serials.length, boards);
  return time;
}

export async function recall() {
  const stations = [
    await withThreeOddBoards(await spareHundredThousand()),
    await withThreeOddBoards(await spareMillion()),
  ];
  const figures = [];

  for (const each of RECALLS) {
    const [small, large] = await inTurns(REQUESTS, stations, (one) => timeRecall(one, each));

    figures.push({
      measure: `${each.name}, 1M against 100k`,
      value: large / small,
      unit: 'times',
      target: ['at most', 1.5],
      details: [`${ms(large)} against ${ms(small)}`],
    });
  }
  for (const station of stations) await station.stop();
  return figures;
}

async function bytesOnTheWire(station, encoding) {
  const headers = { 'accept-encoding': encoding };
  const response = await station.open('GET', '/records.ndjson', { headers });
  const { socket } = response;

  assert.equal(response.statusCode, 200);
  await once(response.resume(), 'end');
  return socket.bytesRead / (EXPORT_ROUNDS * SLOTS);
}

/** In real time, as the steps' times on the virtual clock would compress too well. */
export function exportSize() {
  return withLine({}, async (station) => {
    await repeat(EXPORT_ROUNDS, () => timeEverySlot(station));

    const plain = await bytesOnTheWire(station, 'identity');
    const figure = async (encoding) => ({
      measure: `NDJSON on the wire for a record, ${encoding}`,
      value: await bytesOnTheWire(station, encoding),
      unit: 'bytes',
      digits: 0,
      target: ['at most', 1500],
      details: [`not compressed: ${plain.toFixed(0)} bytes`],
    });

    return [await figure('gzip'), await figure('zstd')];
  });
}
