// Disk, memory, descriptors and processor time.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { until } from '../../system/support/index.mjs';
import { fullExport, livePage } from '../support/clients.mjs';
import { median, repeat, timed } from '../support/figures.mjs';
import { spareMillion } from '../support/folders.mjs';
import {
  everySlot,
  newSerial,
  postJob,
  runJob,
  SLOTS,
  timeEverySlot,
  withLine,
} from '../support/line.mjs';
import { descriptors, peakMiB, processorMs, residentMiB } from '../support/usage.mjs';

const DISK_ROUNDS = 10;
const LARGEST_JOB = 10_000;
const SOAK_UNITS = Number(process.env.OTP_SOAK_UNITS ?? 50_000);
const SOAK_PART = 10_000;
const MEMORY_TARGET = ['at most', 48];
const IDLE_MS = 10_000;

const mib = (value) => `${value.toFixed(1)} MiB`;

/** A station that has stopped has moved its log into the database. */
async function databaseBytes(station) {
  await station.stop();
  const { size } = statSync(join(station.stateDir, 'otpstation.db'));
  await station.start();
  return size;
}

/** In real time, as the steps' times on the virtual clock would compress too well. */
async function bytesARecord(config) {
  return withLine({ config }, async (station) => {
    const before = await databaseBytes(station);

    await repeat(DISK_ROUNDS, () => timeEverySlot(station));
    return ((await databaseBytes(station)) - before) / (DISK_ROUNDS * SLOTS);
  });
}

export async function disk() {
  const bare = await bytesARecord('[station]\ntraces_kept = 0\n');
  const traced = await bytesARecord();

  return {
    measure: 'disk for a record, without its trace',
    value: bare,
    unit: 'bytes',
    digits: 0,
    target: ['at most', 2048],
    details: [`with its trace: ${traced.toFixed(0)} bytes`],
  };
}

export async function memory() {
  return withLine({ stateDir: await spareMillion() }, async (station) => {
    await repeat(3, () => timeEverySlot(station));
    const working = peakMiB(station);

    const download = fullExport(station);
    const exportMs = await timed(async () => {
      while (download.running) await timeEverySlot(station);
    });
    const gigabytes = Number(await download.output) / 1e9;
    const exporting = peakMiB(station);

    const units = Array.from({ length: LARGEST_JOB }, () => ({ serial: newSerial() }));
    const [job] = await Promise.all([postJob(station, units), timeEverySlot(station)]);
    await station.post(`/jobs/${job.id}/cancel`);

    return {
      measure: `peak memory, ${SLOTS} slots and an export of 1M`,
      value: exporting,
      unit: 'MiB',
      digits: 1,
      target: MEMORY_TARGET,
      details: [
        `before the export: ${mib(working)}`,
        `the export: ${gigabytes.toFixed(1)} GB in ${(exportMs / 1000).toFixed(0)} s`,
        `after a job of ${LARGEST_JOB} units was then queued: ${mib(peakMiB(station))}`,
      ],
    };
  });
}

/** The medians of a part of the soak, sampled after each job. */
async function soakPart(station) {
  const samples = await repeat(Math.ceil(SOAK_PART / SLOTS), async () => {
    await runJob(station, everySlot);
    return { memory: residentMiB(station), files: descriptors(station) };
  });
  const memory = median(samples.map(({ memory }) => memory));

  console.error(`soak: ${memory.toFixed(2)} MiB over the last ${SOAK_PART} units`);
  return { memory, files: median(samples.map(({ files }) => files)) };
}

export async function soak() {
  const { parts, peak } = await withLine({ virtualClock: true }, async (station) => {
    const parts = await repeat(Math.ceil(SOAK_UNITS / SOAK_PART), () => soakPart(station));

    assert.ok((await station.get('/status')).totals.pass >= SOAK_UNITS);
    return { parts, peak: peakMiB(station) };
  });
  // The first part fills the caches.
  const growth = (name) => parts.at(-1)[name] - parts[1][name];

  return [
    {
      measure: `growth of memory over ${SOAK_UNITS} units`,
      value: growth('memory'),
      unit: 'MiB',
      target: ['under', 1],
      details: [`by parts: ${parts.map(({ memory }) => mib(memory)).join(', ')}`],
    },
    {
      measure: `peak memory, ${SLOTS} slots over that soak`,
      value: peak,
      unit: 'MiB',
      digits: 1,
      target: MEMORY_TARGET,
    },
    {
      measure: 'growth of descriptors',
      value: growth('files'),
      unit: 'files',
      digits: 0,
      target: ['at most', 0],
      details: [`by parts: ${parts.map(({ files }) => files).join(', ')}`],
    },
  ];
}

async function percentOfCore(station) {
  const before = processorMs(station);
  const elapsed = await timed(() => sleep(IDLE_MS));

  return (100 * (processorMs(station) - before)) / elapsed;
}

export async function idle() {
  return withLine({}, async (station) => {
    const lastSource = `/sim/slots/${SLOTS}/instruments/cell_source`;

    await runJob(station, everySlot);
    await until(async () => (await station.get(lastSource)).lines > 16, 'the outputs to go off');
    const unwatched = await percentOfCore(station);
    const page = livePage(station);
    const watched = await percentOfCore(station);

    await page.stop();
    return {
      measure: `idle with ${SLOTS} slots, of one core`,
      value: unwatched,
      unit: '%',
      digits: 3,
      target: ['under', 0.5],
      details: [`with a live page: ${watched.toFixed(3)} %`],
    };
  });
}
