// The installed package under systemd, on a real kernel, with the simulator behind its devices.
// The tests share one boot, and each starts from where the one before it ended.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';

import { unit, until } from '../system/support/index.mjs';
import { onSpi, pack } from '../system/support/packs.mjs';
import { bootGuest } from './guest.mjs';

const CONFIG = '/etc/otpstation/otpstation.conf';
const AS_SERVICE = 'setpriv --reuid otpstation --regid otpstation --init-groups';
const CHECK = `${AS_SERVICE} otpstationd --config ${CONFIG} --check`;

// The guest's package database is empty; tests/package checks the dependencies.
const DPKG = 'dpkg --force-depends --force-confdef';

const MANU_DATA = [{ field: 'serial', length: 24 }, { field: 'crc16' }];

let guest;
let api;
let derailed = false;

const service = (property) => guest.run(`systemctl show --value -p ${property} otpstation`);
const burnsOf = async (board) => (await guest.bench({ board })).board.burn_commands;
const outcome = ({ verdict, code }) => `${verdict} ${code}`;

async function journal(match) {
  const lines = await guest.run(`journalctl --sync; journalctl -q -u otpstation -o json ${match}`);
  return lines
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** The events on the lines since the last call. */
async function lineEvents() {
  await guest.bench();
  return guest.events.splice(0);
}

const eventsOf = async (line) => new Set((await lineEvents()).filter((e) => e.startsWith(line)));

/** Slot 2 has the presence switch, which must be seen to open between two boards. */
async function emptySlot2() {
  await guest.bench({ slot: 2, remove: true });
  await until(async () => (await api.get('/slots/2')).occupant === null);
}

/** Seats each board of `{slot: serial}`, and posts a job for them. */
async function post(boards, { variant, ...more } = {}) {
  if (boards[2]) await emptySlot2();
  for (const [slot, insert] of Object.entries(boards)) {
    await guest.bench({ slot: Number(slot), insert, variant });
  }
  const units = Object.entries(boards).map(([slot, serial]) => unit(serial, slot));
  return (await api.post('/jobs', { recipe: 'pack', units, ...more })).id;
}

async function run(boards, more) {
  return api.records(await post(boards, more));
}

/** Posts a job, and returns its id once its burn command has met this fate. */
async function postAndCatchBurn(boards, fate) {
  await guest.bench({ at_burn: fate });
  const job = await post(boards);
  await until(async () => (await guest.bench()).caught, 'the burn command');
  return job;
}

async function assertWillNotStart(reason) {
  await lineEvents();
  assert.notEqual((await guest.attempt('systemctl start otpstation')).status, 0);
  await guest.run('systemctl stop otpstation');
  await until(async () => (await journal('-n 20')).some(({ MESSAGE }) => reason.test(MESSAGE)));

  const check = await guest.attempt(CHECK);
  assert.equal(check.status, 1);
  assert.match(check.output, reason);
  assert.deepEqual(await lineEvents(), []);
}

/** The module refuses to plug it in while the old one is still open. */
function plugCp2112(plugged) {
  const command = `echo ${Number(plugged)} >/sys/module/otp_rig/parameters/cp2112`;
  return until(async () => (await guest.attempt(command)).status === 0, 'the CP2112');
}

/** With CRCs, this recipe's MANU_DATA does not fit in one write of a CP2112. */
async function assertBurnsOnCp2112(serial) {
  const [record] = await run({ 2: serial }, { recipe: 'crc', variant: 'bq7695202' });

  assert.equal(outcome(record), 'pass programmed', record.message);
  assert.equal(await burnsOf(serial), 1);
}

async function assertBurnsOnSpi(serial) {
  const [record] = await run({ 1: serial }, { recipe: 'spi', variant: 'bq7695201' });
  const { board, spi_hz: hz } = await guest.bench({ board: serial });

  assert.equal(outcome(record), 'pass programmed', record.message);
  assert.deepEqual([record.identity.bus, hz], ['spi', 750_000]);
  assert.deepEqual([board.burns_sent, board.otp_writes, board.violations], [1, 1, []]);
}

/** A test that is skipped once an earlier one has failed. */
function step(name, body) {
  it(name, async (t) => {
    if (derailed) return t.skip();
    try {
      await body();
    } catch (error) {
      derailed = true;
      t.diagnostic(await guest.run('journalctl -q -u otpstation -u rig-bridge -o cat -n 30'));
      throw error;
    }
  });
}

describe('the package on a real kernel', () => {
  before(async () => (guest = await bootGuest()));
  after(() => guest.stop());

  step('installs, and leaves the service off', async () => {
    await guest.run(`${DPKG} --install /rig/otpstation.deb`);
    assert.equal(await service('ActiveState'), 'inactive');
    assert.deepEqual(
      await guest.run('stat -c "%U:%G %a" /etc/otpstation /var/lib/otpstation'),
      'root:otpstation 750\notpstation:otpstation 700',
    );

    await guest.run(`install -m 640 -g otpstation /rig/otpstation.conf /rig/*.pem /etc/otpstation
      udevadm trigger --action=add --settle /dev/ttyUSB0`);
    const newToken = 'otpstationd --state-dir /var/lib/otpstation --new-token rig:admin';
    api = guest.api.as(await guest.run(`${newToken} 2>/dev/null`));
  });

  step(
    "report_46: finds its lines through this build's libgpiod, and drives none in --check",
    async () => {
      const report = await guest.run(CHECK);

      assert.match(report, /slot 1: i2c: \/dev\/i2c-0$/m);
      assert.match(report, /slot 2: power: line 6 of \/dev\/gpiochip0, active low$/m);
      assert.deepEqual(await lineEvents(), []);
    },
  );

  step('report_45: does not start while a line is busy', async () => {
    const line = '$(($(cat /sys/class/gpio/gpiochip*/base) + 7))';

    await guest.run(`echo ${line} >/sys/class/gpio/export`);
    await assertWillNotStart(/conf:21: slot 2: pack: line 7 of \S+ is in use by sysfs/);
    await guest.run(`echo ${line} >/sys/class/gpio/unexport`);
  });

  step('does not start without an adapter', async () => {
    await guest.run('mv /dev/i2c-2 /dev/hidden');
    await assertWillNotStart(/conf:18: slot 2: i2c: cannot open \/dev\/i2c-2/);
    await guest.run('mv /dev/hidden /dev/i2c-2');
  });

  step('report_44: starts with each output off in either polarity, and never on', async () => {
    await guest.run('systemctl enable --now otpstation');
    await api.approvedRecipe({ manu_data: MANU_DATA });

    const outputs = ['power', 'pack', 'wake', 'pass', 'fail'];
    const expected = outputs.flatMap((line) => [`${line}1 off`, `${line}2 off`]);
    assert.deepEqual(new Set(await lineEvents()), new Set([...expected, 'presence2 pull-up']));
  });

  step('runs unprivileged and filtered, and needs a token', async () => {
    const pid = await service('MainPID');

    assert.equal(await guest.run(`stat -c %U /proc/${pid}/`), 'otpstation');
    assert.match(await guest.run(`cat /proc/${pid}/status`), /CapEff:\s0{16}.*Seccomp:\s2/s);
    assert.equal((await guest.api.request('GET', '/slots')).status, 401);
  });

  step('burns a board in each of two slots, and tells the journal', async () => {
    const job = await post({ 1: 'A1', 2: 'A2' });

    for (const record of await api.records(job)) {
      const { board } = await guest.bench({ board: record.serial });

      assert.equal(outcome(record), 'pass programmed', record.message);
      assert.deepEqual([record.burns, record.simulated], [1, false]);
      assert.deepEqual([board.otp_writes, board.violations], [1, []]);
      for (const [name, value] of Object.entries(board.otp)) {
        assert.equal(record.readback[name], value, name);
      }
      await until(async () =>
        (await journal(`JOB=${job} SLOT=${record.slot} SERIAL=${record.serial}`)).some(
          ({ MESSAGE }) => /pass/.test(MESSAGE),
        ),
      );
    }
    const events = await lineEvents();
    for (const slot of [1, 2]) {
      assert.equal(
        events.findLast((e) => e.startsWith(`power${slot}`)),
        `power${slot} off`,
      );
      assert.equal(
        events.findLast((e) => e.startsWith(`pass${slot}`)),
        `pass${slot} on`,
      );
    }
  });

  step('reaches the network from inside its sandbox', async () => {
    await until(async () => {
      const [webhook, mirror] = (await api.get('/status')).deliveries;
      return /answered 401/.test(webhook.last_error) && /refused/.test(mirror.last_error);
    });
  });

  step('refuses a second daemon on its bus, and allows --check', async () => {
    const second = await guest.attempt(`cp /rig/*.pem /tmp
      sed -e 's/8740/8741/' -e 's|^name.*|state_dir = /tmp/second|' ${CONFIG} >/tmp/second.conf
      otpstationd --config /tmp/second.conf`);

    assert.notEqual(second.status, 0);
    assert.match(second.output, /slot 1: i2c: \/dev\/i2c-0 is in use/);
    assert.match(await guest.run(CHECK), /held by a running otpstationd/);
    assert.deepEqual(await lineEvents(), []);
  });

  // Each run needs NACKs, as proof that the board is off. The run above had ENXIO.
  for (const [slot, name, nack] of [
    [1, 'EREMOTEIO', 121],
    [2, 'EIO', 5],
    [1, 'a short count', 0],
  ]) {
    step(`report_40: takes ${name} for a NACK`, async () => {
      await guest.bench({ nack });
      const [record] = await run({ [slot]: name.replaceAll(' ', '-') });
      assert.equal(outcome(record), 'pass programmed', record.message);
    });
  }

  step('report_40: blames an adapter that is gone, not the board', async () => {
    await guest.bench({ unplugged: true });
    const [record] = await run({ 1: 'B1' });
    await guest.bench({ unplugged: false });

    assert.equal(outcome(record), 'error adapter_fault');
    assert.equal((await lineEvents()).at(-1), 'fail1 on');
  });

  step('takes a late ENXIO, as i2c-gpio gives it, for a held clock', async () => {
    await guest.bench({ shorted: true });
    const [record] = await run({ 1: 'B2' });
    await guest.bench({ shorted: false });

    assert.equal(outcome(record), 'error bus_stuck', record.message);
  });

  step('report_41: keeps the kernel from sending a burn command again', async () => {
    for (const slot of [1, 2]) {
      const job = await postAndCatchBurn({ [slot]: `C${slot}` }, 'lose_arbitration');
      const [record] = await api.records(job);

      assert.equal(outcome(record), 'pass programmed', record.message);
      assert.equal(await burnsOf(`C${slot}`), 1);
    }
  });

  step('report_42: burns nothing through crossed buses', async () => {
    await guest.bench({ crossed: true, slot: 2, insert: 'D2' });
    const [record] = await run({ 1: 'D1' });
    await guest.bench({ crossed: false });

    assert.equal(outcome(record), 'error no_answer');
    assert.deepEqual([await burnsOf('D1'), await burnsOf('D2')], [0, 0]);
  });

  step('waits for the presence switch, and forgets a load when it opens', async () => {
    const slot = () => api.get('/slots/2');

    await emptySlot2();
    await guest.bench({ slot: 2, insert: 'E0' });
    await api.post('/slots/2/load', { serial: 'E0' });
    await until(async () => /job|unit|queue/.test((await slot()).note));
    // The station takes three readings for a change.
    await until(async () => (await guest.bench({})).closed_readings > 3);
    await guest.bench({ slot: 2, remove: true });
    await until(async () => (await slot()).state === 'empty');

    await lineEvents();
    const job = await api.post('/jobs', { recipe: 'pack', units: [unit('E1', 2)] });
    assert.equal((await api.get(`/jobs/${job.id}?wait=1`)).state, 'queued');
    assert.ok(!(await lineEvents()).includes('power2 on'));

    await guest.bench({ slot: 2, insert: 'E1' });
    assert.equal(outcome((await api.records(job.id))[0]), 'pass programmed');
  });

  step('report_43: lets a burn finish when it is stopped', async () => {
    const job = await postAndCatchBurn({ 1: 'F1' }, 'delay');

    await guest.run('systemctl stop --no-block otpstation');
    await until(async () => (await service('ActiveState')) === 'deactivating');
    await guest.bench({ resume: true });
    await guest.run('systemctl stop otpstation');
    assert.equal(await service('Result'), 'success');
    assert.deepEqual((await lineEvents()).filter((event) => event.startsWith('power1')).slice(-2), [
      'power1 off',
      'power1 released',
    ]);

    await guest.run('systemctl start otpstation');
    const [record] = await api.records(job);
    assert.equal(outcome(record), 'pass programmed', record.message);
    assert.equal(await burnsOf('F1'), 1);
  });

  step('is restarted by the watchdog when a slot hangs in a burn, and recovers it', async () => {
    const job = await postAndCatchBurn({ 1: 'G1' }, 'hang');

    await guest.run(
      'until [ $(systemctl show --value -p NRestarts otpstation) = 1 ]; do sleep 2; done',
    );
    await guest.run('systemctl start otpstation');
    assert.equal((await journal('UNIT_RESULT=watchdog')).length, 1);

    const [record] = await api.records(job);
    assert.deepEqual([record.verdict, record.otp], ['pass', 'programmed'], record.message);
    assert.equal(await burnsOf('G1'), 1);
  });

  step('encrypts its keys with a credential, and does not start without it', async () => {
    const load = 'LoadCredentialEncrypted=master:/etc/otpstation/master.cred';
    const dropIn = '/etc/systemd/system/otpstation.service.d/master.conf';
    const restartWith = (setting) =>
      guest.attempt(`mkdir -p $(dirname ${dropIn}); printf '[Service]\\n${setting}\\n' >${dropIn}
        systemctl daemon-reload; systemctl restart otpstation`);

    // The guest has no TPM, so the credential is sealed to systemd's key on the disk.
    await guest.run(`cp -a /var/lib/otpstation/keys /tmp; head -c 32 /dev/urandom |
      systemd-creds encrypt --name=master --with-key=host - /etc/otpstation/master.cred`);
    assert.equal((await restartWith(load)).status, 0);
    assert.equal((await api.get('/station')).keys.encrypted, true);
    assert.equal(await guest.run('od -An -N1 -tu1 /var/lib/otpstation/keys/signing.key'), '1');
    const group = `/sys/fs/cgroup${await service('ControlGroup')}`;
    assert.equal(await guest.run(`cat ${group}/memory.swap.max`), '0');

    assert.notEqual((await restartWith('')).status, 0);
    await until(async () => (await journal('-n 20')).some((e) => /no master key/.test(e.MESSAGE)));

    // The later steps run the daemon by hand, with no credential.
    await guest.run('cp -a /tmp/keys /var/lib/otpstation; systemctl restart otpstation');
  });

  step('keeps its configuration and records through an upgrade, and runs on', async () => {
    const records = await api.get('/records.csv');
    const pid = await service('MainPID');

    await guest.run(`${DPKG} --install /rig/upgrade.deb; cmp ${CONFIG} /rig/otpstation.conf`);
    assert.notEqual(await service('MainPID'), pid);
    assert.equal(await api.get('/records.csv'), records);
  });

  step('keeps its records through a removal and a purge', async () => {
    const records = await api.get('/records.csv');

    await guest.run(`${DPKG} --remove otpstation; cmp ${CONFIG} /rig/otpstation.conf`);
    assert.equal(await service('ActiveState'), 'inactive');
    await guest.run(`${DPKG} --purge otpstation; test ! -e ${CONFIG}
      test ! -L /etc/systemd/system/multi-user.target.wants/otpstation.service
      ${DPKG} --install /rig/otpstation.deb
      cp /rig/otpstation.conf ${CONFIG}; systemctl start otpstation`);
    assert.equal(await api.get('/records.csv'), records);
  });

  step('starts on a CP2112 with no click of a relay, and burns a board', async () => {
    await plugCp2112(true);
    await guest.run(`systemctl stop otpstation; udevadm settle
      sed -i -e 's|/dev/i2c-2|/dev/i2c-10|' -e 's/POWER2/cp2112_gpio:0/' ${CONFIG}`);
    await lineEvents();
    await guest.run('systemctl start otpstation');
    await api.approvedRecipe({ name: 'crc', variant: 'bq7695202', manu_data: MANU_DATA });
    assert.deepEqual(await eventsOf('power2'), new Set(['power2 off']));

    await assertBurnsOnCp2112('H1');
  });

  step('lets go of an unplugged CP2112, and finds it under its new number', async () => {
    await plugCp2112(false);
    await lineEvents();
    await plugCp2112(true);
    await until(async () => (await journal('-n 9')).some((e) => /open again/.test(e.MESSAGE)));
    await guest.run('test -e /dev/i2c-11; test ! -e /dev/i2c-10');
    assert.deepEqual(await eventsOf('power2'), new Set(['power2 off']));

    await assertBurnsOnCp2112('H2');
  });

  step('checks spidev devices, and warns that two share a controller', async () => {
    await guest.run(`systemctl stop otpstation
      sed -i -e '/^.slot 1/a spi = /dev/spidev0.0' -e '/^.slot 1/a spi_khz = 750' \\
        -e '/^.slot 2/a spi = /dev/spidev0.1' -e 's|/dev/i2c-10|/dev/i2c-11|' ${CONFIG}`);
    const report = await guest.run(CHECK);

    assert.match(report, /^ok +slot 1: spi: \/dev\/spidev0.0$/m);
    assert.match(report, /^warn +slot 2: spi: slot 1 uses the same controller/m);
  });

  step('burns a board through spidev, and again after the device was unbound', async () => {
    const driver = '/sys/bus/spi/drivers/spidev';
    const recipe = pack('spi', onSpi, { variant: 'bq7695201', manu_data: MANU_DATA });

    await guest.run('systemctl start otpstation');
    await api.approvedRecipe(recipe);
    await assertBurnsOnSpi('S1');

    await guest.run(`echo spi0.0 >${driver}/unbind`);
    await until(async () => (await journal('-n 9')).some((e) => /spidev0.0/.test(e.MESSAGE)));
    await guest.run(`echo spi0.0 >${driver}/bind`);
    await until(async () => /open again/.test((await journal('-n 1'))[0].MESSAGE));
    await assertBurnsOnSpi('S2');
  });
});
