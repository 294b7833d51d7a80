// A station whose workers, disk and wall clock a test controls. tests/shim has the other half.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { until } from './client.mjs';
import { binary, scratchFolder, startStation } from './daemon.mjs';

const testBinary = (name) => binary(`../test-bin/${name}`);

/** Files in a folder, each of which acts for as long as it exists. */
class Controls {
  folder = scratchFolder();

  set(name, value = '') {
    writeFileSync(join(this.folder, '.new'), String(value));
    renameSync(join(this.folder, '.new'), join(this.folder, name));
  }

  clear(name) {
    rmSync(join(this.folder, name), { force: true });
  }
}

/**
 * Starts a station, with two more members:
 * - `holds`: set(serial, place) holds that serial's attempt, as tests/shim/hold.c describes
 * - `shim`: set(name, value) for each file that tests/shim/disk.c describes
 */
export async function startFaultyStation(options = {}) {
  const [holds, shim] = [new Controls(), new Controls()];
  const env = {
    OTP_HOLD_DIR: holds.folder,
    OTP_SHIM_DIR: shim.folder,
    LD_PRELOAD: testBinary('disk-shim.so'),
    ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`,
    ...options.env,
  };
  const station = await startStation({ program: testBinary('otpstationd-held'), ...options, env });
  return Object.assign(station, { holds, shim });
}

export function untilHeld(station, serial) {
  return until(() => station.log.includes(`held ${serial} at `), `${serial} to be held`);
}

export function untilSlot(station, id, expected) {
  return until(
    async () => {
      const slot = await station.get(`/slots/${id}`);
      return Object.entries(expected).every(([name, value]) => slot[name] === value) && slot;
    },
    `slot ${id} to be ${JSON.stringify(expected)}`,
  );
}

/** Stands in for systemd: gives `{path, heard, close()}`, where `heard` has a line a message. */
export async function listenAsSystemd() {
  const path = join(scratchFolder(), 'notify');
  const child = spawn(testBinary('notify-sink'), [path], { stdio: ['ignore', 'pipe', 'inherit'] });
  const sink = { path, heard: '', close: () => child.kill() };

  process.on('exit', sink.close);
  child.stdout.setEncoding('utf8').on('data', (text) => (sink.heard += text));
  await once(child.stdout, 'data');
  return sink;
}
