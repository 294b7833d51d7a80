// Starts otpstationd for a test, and fails the test if it crashes or a sanitizer reports.
//
//   const station = await startStation({ slots: 2 });
//   after(() => station.stop());
//   await station.approvedRecipe({ name: 'pack' });
//   const [record] = await station.run({ recipe: 'pack', units: [unit('A1', '1')] });
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

import { Client } from './client.mjs';
import { root } from './files.mjs';

const START_LIMIT_MS = 60_000;
const STOP_LIMIT_MS = 60_000;
const SANITIZER_REPORT = /ERROR: \w+Sanitizer|WARNING: ThreadSanitizer|: runtime error: /;

const children = new Set();
const folders = [];

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function binary(name) {
  return resolve(root, process.env.OTP_BUILD_DIR ?? 'build', 'bin', name);
}

/** A new folder, removed when the test file ends. */
export function scratchFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'otpstation-test-')));
  return folders.at(-1);
}

/** Runs otpstationd or otpctl to its end, and gives `{status, stdout, stderr}`. */
export async function runProgram(name, args, { env, input = '', cwd } = {}) {
  const options = { env: { ...process.env, ...env }, cwd, timeout: 120_000, maxBuffer: 2 ** 28 };
  const result = await new Promise((done) => {
    const child = execFile(binary(name), args, options, (error, stdout, stderr) =>
      done({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
  assert.doesNotMatch(result.stderr, SANITIZER_REPORT);
  return result;
}

/** Requires otpstationd to end with this status and complaint, and to print nothing else. */
export async function assertRefusal(args, status, message) {
  const result = await runProgram('otpstationd', args);
  assert.deepEqual([result.status, result.stdout], [status, ''], result.stderr);
  assert.match(result.stderr, message);
}

export async function newToken(stateDir, name, role) {
  const args = ['--state-dir', stateDir, '--new-token', `${name}:${role}`];
  const { status, stdout, stderr } = await runProgram('otpstationd', args);
  assert.equal(status, 0, stderr);
  return stdout.trim();
}

/** A running demo daemon, and a client of it that has no token. */
class Station extends Client {
  #child;
  #closed;
  #options;

  /** All that it has printed, across restarts. */
  log = '';

  get pid() {
    return this.#child.pid;
  }

  get stateDir() {
    return this.#options.stateDir;
  }

  /** Starts it again after stop() or kill(), on a new port. `changes` override its options. */
  async start(changes = {}) {
    this.#options = { ...this.#options, ...changes };
    const { env, wrapper = [], ca, program = binary('otpstationd') } = this.#options;
    const [command, ...args] = [...wrapper, program, ...commandLine(this.#options)];
    const child = spawn(command, args, { env: { ...process.env, ...env } });

    children.add(child);
    this.#child = child;
    this.#closed = once(child, 'close').finally(() => children.delete(child));
    for (const output of [child.stdout, child.stderr]) {
      output.setEncoding('utf8').on('data', (text) => (this.log += text));
    }
    this.ca = ca;
    this.url = await this.#address();
    return this;
  }

  async #address() {
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), START_LIMIT_MS);
    let printed = '';
    const url = await new Promise((done, fail) => {
      this.#child.stdout.on('data', (text) => {
        const match = /(https?:\/\/\S+:\d+)\D/.exec((printed += text));
        if (match) done(match[1]);
      });
      this.#closed.then(() => done(null), fail);
    }).finally(() => clearTimeout(timer));
    assert.ok(url, `otpstationd did not start:\n${this.log}`);
    return url;
  }

  /** Waits for it to end, and gives `{status, signal}`. */
  async exited() {
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), STOP_LIMIT_MS);
    const [status, signal] = await this.#closed.finally(() => clearTimeout(timer));
    assert.doesNotMatch(this.log, SANITIZER_REPORT);
    return { status, signal };
  }

  /** Sends SIGTERM and requires a clean exit. It does nothing after kill(). */
  async stop() {
    if (this.#child.killed && !children.has(this.#child)) return;
    this.#child.kill('SIGTERM');
    const { status, signal } = await this.exited();
    assert.equal(status, 0, `otpstationd ended with ${signal ?? status}:\n${this.log}`);
  }

  async kill() {
    this.#child.kill('SIGKILL');
    await this.exited();
  }

  async restart(changes) {
    await this.stop();
    return this.start(changes);
  }

  /** Makes a token with --new-token, and gives a client that uses it. */
  async login(role, name = role) {
    return this.as(await newToken(this.stateDir, name, role));
  }
}

function commandLine({ slots, stateDir, virtualClock, config, listen, args = [] }) {
  const line = ['--demo', '--listen', listen, '--state-dir', stateDir];

  if (slots) line.push('--slots', String(slots));
  if (virtualClock) line.push('--virtual-clock');
  if (config) {
    const path = join(scratchFolder(), 'otpstation.conf');
    writeFileSync(path, config);
    line.push('--config', path);
  }
  return [...line, ...args];
}

/**
 * Options: `slots`, `stateDir`, `virtualClock` (true), `config` (the text of a configuration file),
 * `listen`, `args`, `env`, `wrapper` (a command to run it under), `ca` (a certificate to trust),
 * `program` (another build of the daemon).
 */
export function startStation(options = {}) {
  return new Station().start({
    listen: '127.0.0.1:0',
    virtualClock: true,
    stateDir: options.stateDir ?? join(scratchFolder(), 'state'),
    ...options,
  });
}
