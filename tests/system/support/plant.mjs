// What the tests of the webhooks and of the mirror share.
import { once } from 'node:events';
import { createServer } from 'node:net';

import { unit, until } from './client.mjs';
import { startStation } from './daemon.mjs';

/** Has a server listen on loopback, and gives its port. */
export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A port that was free a moment ago. */
export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}

/** A station with this configuration and an approved recipe. It stops when the test ends. */
export async function plantStation(t, config, options = {}) {
  const station = await startStation({ slots: 2, config, ...options });
  t.after(() => station.stop());
  await station.approvedRecipe();
  return station;
}

/** Programs each serial in turn, and gives the records. */
export async function program(station, serials, job = {}) {
  const records = [];
  for (const serial of serials) {
    records.push(...(await station.run({ recipe: 'pack', units: [unit(serial, 1)], ...job })));
  }
  return records;
}

/** Waits until the station's first delivery meets the condition, and gives it. */
export function deliveryWhen(station, condition) {
  return until(async () => {
    const [delivery] = (await station.get('/status')).deliveries;
    return condition(delivery) && delivery;
  }, String(condition));
}

export const caughtUp = (station) =>
  deliveryWhen(station, ({ backlog, last_error }) => backlog === 0 && last_error === null);

export const failsWith = (station, reason) =>
  deliveryWhen(station, ({ last_error }) => reason.test(last_error ?? ''));

/** All that the station has said where a secret could slip out. */
export async function allThatItSays(station) {
  return (
    JSON.stringify(await station.get('/status')) + (await station.get('/metrics')) + station.log
  );
}
