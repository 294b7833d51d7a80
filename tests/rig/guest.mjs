// Boots the guest that prepare.sh made. It can be reached on loopback, and reaches nothing.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';

import { Client } from '../system/support/client.mjs';
import { root, scratchFolder } from '../system/support/index.mjs';
import { freePort } from '../system/support/plant.mjs';

const ANSWER_LIMIT_MS = 240_000;
const KERNEL_OPTIONS =
  'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests tsc=reliable no_timer_check';

const folder = resolve(root, process.env.OTP_RELEASE_DIR ?? 'build-release', 'rig');

async function listening(path) {
  const server = createServer().listen(path);
  await once(server, 'listening');
  return server;
}

/** Gives a function that sends a text and awaits the answer; both end with `end`. */
async function channel(server, end, qemu, ended) {
  const [socket] = await Promise.race([once(server, 'connection'), ended]);
  const chunks = socket.setEncoding('utf8')[Symbol.asyncIterator]();

  server.close();
  return async (text) => {
    const timer = setTimeout(() => qemu.kill('SIGKILL'), ANSWER_LIMIT_MS).unref();
    let answer = '';

    socket.write(text + end);
    while (!answer.endsWith(end)) {
      answer += (await chunks.next().catch(() => ended)).value ?? (await ended);
    }
    clearTimeout(timer);
    return answer.slice(0, -1);
  };
}

function qemuOptions(sockets, port) {
  return [
    ['-accel', 'tcg', '-m', '512', '-nodefaults', '-display', 'none', '-no-reboot'],
    ['-kernel', join(folder, 'vmlinuz'), '-initrd', join(folder, 'initrd')],
    ['-append', KERNEL_OPTIONS, '-serial', 'stdio', '-device', 'virtio-serial'],
    sockets.flatMap((path, i) => [
      ['-chardev', `socket,id=port${i},path=${path}`],
      ['-device', `virtserialport,chardev=port${i},nr=${i + 1}`],
    ]),
    ['-virtfs', 'local,path=/usr,mount_tag=usr,security_model=none,readonly=on,multidevs=remap'],
    ['-netdev', `user,id=net,restrict=on,ipv6=off,hostfwd=tcp:127.0.0.1:${port}-:8740`],
    ['-device', 'virtio-net-pci,netdev=net,romfile='],
    ['-device', 'qemu-xhci', '-chardev', 'null,id=uart'],
    ['-device', 'usb-serial,chardev=uart,always-plugged=on'],
  ].flat(2);
}

export async function bootGuest() {
  const sockets = ['shell', 'bridge'].map((name) => join(scratchFolder(), name));
  const servers = await Promise.all(sockets.map((path) => listening(path)));
  const port = await freePort();
  const qemu = spawn('qemu-system-x86_64', qemuOptions(sockets, port));
  let screen = '';

  process.on('exit', () => qemu.kill('SIGKILL'));
  for (const output of [qemu.stdout, qemu.stderr]) output.on('data', (text) => (screen += text));
  const ended = once(qemu, 'close').then(() =>
    assert.fail(`the guest has died or hung:\n${screen}`),
  );
  const [shell, bridge] = await Promise.all([
    channel(servers[0], '\0', qemu, ended),
    channel(servers[1], '\n', qemu, ended),
  ]);

  const guest = {
    api: Object.assign(new Client(), {
      url: `https://127.0.0.1:${port}`,
      ca: readFileSync(join(folder, 'certificate.pem')),
    }),

    /** Every event on the GPIO lines, such as "power1 on", up to the last call of bench(). */
    events: [],

    /** Runs a shell command as root, and gives `{status, output}`. */
    async attempt(command) {
      const [, output, status] = /^(.*)\n(\d+)$/s.exec(await shell(command));
      return { status: Number(status), output: output.trim() };
    },

    /** Runs shell commands that must all succeed, and gives their output. */
    async run(commands) {
      const { status, output } = await guest.attempt(`set -e; ${commands}`);
      assert.equal(status, 0, `${commands}\n${output}`);
      return output;
    },

    /** Sends a command to the bridge: see bridge.c. */
    async bench(command = {}) {
      const answer = JSON.parse(await bridge(JSON.stringify(command)));
      guest.events.push(...answer.events);
      return answer;
    },

    stop() {
      qemu.kill('SIGKILL');
      return ended.catch(() => {});
    },
  };
  return guest;
}
