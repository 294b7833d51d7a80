// The time of a unit on fixtures that can be built. Each has a relay that takes 10 ms.
import { onSpi, pack } from '../../system/support/packs.mjs';
import { median, repeat, shared, spread, timed } from '../support/figures.mjs';
import { floorMs, SPI_FLOOR_MS } from '../support/floor.mjs';
import { everySlot, runJob, SLOTS, withLine } from '../support/line.mjs';

const UNITS = 9;
const ROUNDS = 5;
const CHANNELS = 8;

const ISOLATED = { like: 'awkward', relay_close_ms: 10, bus_khz: 400, pull_ups: 'always' };
const GPIO = { ...ISOLATED, adapter: 'i2c-gpio', bus_khz: 100, pull_ups: 'switched' };
const SPI = { like: 'awkward', relay_close_ms: 10, no_i2c: true };
const MULTIPLEXED = { ...ISOLATED, slots_per_bus: CHANNELS };

/** The times to the last verdict of jobs that use every slot. The first job only warms up. */
function timeJobs(fixture, slots, jobs, recipe) {
  const args = ['--fixture', JSON.stringify(fixture)];

  return withLine({ slots, args, recipe }, async (station) => {
    const job = () => timed(() => runJob(station, everySlot.slice(0, slots)));

    return (await repeat(1 + jobs, job)).slice(1);
  });
}

const oneSlot = shared(() => timeJobs(ISOLATED, 1, UNITS));
const oneMultiplexer = shared(() => timeJobs(MULTIPLEXED, CHANNELS, ROUNDS));

function ratio(measure, times, referenceMs, limit) {
  return {
    measure,
    value: median(times) / referenceMs,
    unit: 'times',
    digits: 3,
    target: ['at most', limit],
    details: [`${spread(times)}; against ${referenceMs.toFixed(0)} ms`],
  };
}

export async function fastBus() {
  return ratio('one slot at 400 kHz, against its floor', await oneSlot(), floorMs(400), 1.05);
}

export async function gpioBus() {
  const times = await timeJobs(GPIO, 1, UNITS);

  return ratio('i2c-gpio at 100 kHz, against its floor', times, floorMs(100), 1.15);
}

export async function spiBus() {
  const times = await timeJobs(SPI, 1, UNITS, pack('', onSpi, { variant: 'bq7695201' }));

  return ratio('one slot on SPI, against its floor', times, SPI_FLOOR_MS, 1.15);
}

export async function multiplexer() {
  const measure = `${CHANNELS} slots on one multiplexer, against one`;

  return ratio(measure, await oneMultiplexer(), median(await oneSlot()), 1.5);
}

export async function multiplexers() {
  const measure = `${SLOTS} slots on multiplexers, against ${CHANNELS}`;
  const times = await timeJobs(MULTIPLEXED, SLOTS, ROUNDS);

  return ratio(measure, times, median(await oneMultiplexer()), 1.1);
}
