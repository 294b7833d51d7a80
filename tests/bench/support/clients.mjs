// Other users of a station. Each is a process, so that none holds up the one that keeps the time.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

const CURL = ['--silent', '--show-error', '--fail', '--noproxy', '*'];

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill()));

/** Gives `{running, output, stop()}`. `output` is the promise of all that the program prints. */
function launch(command, args, stdout = 'pipe') {
  const child = spawn(command, args, { stdio: ['ignore', stdout, 'inherit'] });
  const printed = child.stdout && text(child.stdout);
  const output = once(child, 'close').then(([status]) => {
    running.delete(child);
    assert.ok(status === 0 || child.killed, `${command} failed`);
    return printed;
  });

  running.add(child);
  return {
    output,
    get running() {
      return running.has(child);
    },
    stop() {
      assert.ok(child.kill('SIGINT'), `${command} ended before the measurement did`);
      return output;
    },
  };
}

/** The stream of events that a status page reads. */
export function livePage(station) {
  return launch('curl', [...CURL, `${station.url}/api/v1/events`], 'ignore');
}

/** Every record, with its read-back, taken as fast as it comes. It prints the bytes at its end. */
export function fullExport(station) {
  const count = ['--output', '/dev/null', '--write-out', '%{size_download}'];
  return launch('curl', [...CURL, ...count, `${station.url}/api/v1/records.ndjson`]);
}

/** wrk on the status route. Its stop() gives the requests a second. */
export function statusFlood(station) {
  const wrk = launch('wrk', ['-t1', '-c32', '-d1h', `${station.url}/api/v1/status`]);

  return {
    async stop() {
      const summary = await wrk.stop();
      assert.doesNotMatch(summary, /Non-2xx|Socket errors/);
      return Number(/Requests\/sec:\s*(\S+)/.exec(summary)[1]);
    },
  };
}
