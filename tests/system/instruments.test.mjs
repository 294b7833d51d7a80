// The instruments of a demo and of --check. tests/unit/instrument/ has their faults.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';

import { assertProblem, runProgram, scratchFolder, startStation, until } from './support/index.mjs';

test('a start switches each source off, and leaves the meters alone', async (t) => {
  const station = await startStation({ slots: 2, virtualClock: false });
  const truth = (role) => station.get(`/sim/slots/2/instruments/${role}`);

  t.after(() => station.stop());
  await until(async () => (await truth('cell_source')).lines > 16);
  assert.ok((await truth('current_source')).lines > 0);
  assert.equal((await truth('current_meter')).connections, 0);
  assert.deepEqual((await station.get('/status')).alarms, []);
  assertProblem(await station.request('GET', '/sim/slots/2/instruments/oven'), 404, 'not_found');
});

test('--check asks each instrument who it is, and sets nothing', async (t) => {
  const heard = [];
  const server = createServer((socket) =>
    socket.on('data', (bytes) => {
      heard.push(String(bytes));
      socket.write(String(bytes) === '*IDN?\n' ? 'RIGOL TECHNOLOGIES,DL3021,7,1\n' : '0\n');
    }),
  );
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.after(() => server.close());

  const folder = scratchFolder();
  const check = async (profile) => {
    writeFileSync(
      join(folder, 'a.conf'),
      `[station]\nstate_dir = state\n[http]\nlisten = 127.0.0.1:0\n` +
        `[instrument load]\nprofile = ${profile}\naddress = 127.0.0.1:${server.address().port}\n`,
    );
    return (await runProgram('otpstationd', ['--config', join(folder, 'a.conf'), '--check']))
      .stdout;
  };

  assert.match(
    await check('rigol-dl3021'),
    /^ok +instrument load: RIGOL.*\nwarn +instrument load: .* untested/m,
  );
  assert.match(await check('rigol-dp832'), /^error +Instrument load: .*not a Rigol DP832/m);
  assert.deepEqual(new Set(heard), new Set(['*IDN?\n', ':SYST:ERR?\n']));
});
