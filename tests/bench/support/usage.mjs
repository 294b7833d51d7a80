// What a station's process uses, from /proc.
import { readdirSync, readFileSync } from 'node:fs';

function statusMiB({ pid }, name) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`^${name}:\\s*(\\d+) kB`, 'm').exec(status)[1]) / 1024;
}

export const residentMiB = (station) => statusMiB(station, 'VmRSS');

export const peakMiB = (station) => statusMiB(station, 'VmHWM');

export const descriptors = ({ pid }) => readdirSync(`/proc/${pid}/fd`).length;

/** Of all its threads. The scheduler counts nanoseconds, where /proc/PID/stat has ticks. */
export function processorMs({ pid }) {
  return readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')))
    .reduce((sum, ns) => sum + ns / 1e6, 0);
}
