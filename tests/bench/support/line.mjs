// A station in real time, and an MES that programs boards on it.
import assert from 'node:assert/strict';
import http from 'node:http';

import { startStation, unit } from '../../system/support/index.mjs';
import { timed } from './figures.mjs';

export const SLOTS = 64;
const RECIPE = 'pack';

const agent = new http.Agent({ keepAlive: true });
let boards = 0;

/**
 * Gives the reply's text. It shares the cores with the station, so unlike the tests' client it
 * keeps its connections and checks no schema.
 */
export function call(station, method, path, body) {
  const headers = body && { 'content-type': 'application/json' };

  return new Promise((done, fail) => {
    const read = (response) => {
      let text = '';

      response.setEncoding('utf8').on('data', (more) => (text += more));
      response.on('error', fail).on('end', () => {
        if (response.statusCode < 300) done(text);
        else fail(new Error(`${method} ${path}: ${text}`));
      });
    };
    http
      .request(`${station.url}/api/v1${path}`, { method, headers, agent }, read)
      .on('error', fail)
      .end(body && JSON.stringify(body));
  });
}

/** Gives what `work` makes of a station that has the example recipe, and then stops the station. */
export async function withLine({ recipe, ...options }, work) {
  const station = await startStation({ slots: SLOTS, virtualClock: false, ...options });

  await station.approvedRecipe({ ...recipe, name: RECIPE });
  const result = await work(station);
  await station.stop();
  return result;
}

export const newSerial = () => `PK${String(++boards).padStart(8, '0')}`;

export const everySlot = Array.from({ length: SLOTS }, (_, index) => index + 1);

export async function postJob(station, units) {
  return JSON.parse(await call(station, 'POST', '/jobs', { recipe: RECIPE, units }));
}

/** Programs a blank board in each of these slots, as one job. Each must be burnt and pass. */
export async function runJob(station, slots) {
  const units = slots.map((slot) => unit(newSerial(), slot));
  const { id } = await postJob(station, units);
  const job = JSON.parse(await call(station, 'GET', `/jobs/${id}?wait=120`));

  for (const { code } of job.units) assert.equal(code, 'programmed');
  return job;
}

/** Posts a job for each slot at once, and gives the time from each request to its verdict. */
export function timeEverySlot(station) {
  return Promise.all(everySlot.map((slot) => timed(() => runJob(station, [slot]))));
}
