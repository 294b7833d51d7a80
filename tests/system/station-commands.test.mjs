// The command line of otpstationd, and the commands that do their work and exit.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { assertRefusal } from './support/daemon.mjs';
import { newToken, runProgram, scratchFolder, startStation, unit } from './support/index.mjs';
import { pack } from './support/packs.mjs';

const daemon = (...args) => runProgram('otpstationd', args);

describe('otpstationd', { concurrency: true }, () => {
  test('prints its version and its usage', async () => {
    assert.match((await daemon('--version')).stdout, /^otpstationd \d+\.\d+\.\d+\n$/);
    assert.match((await daemon('--help')).stdout, /--new-token NAME:ROLE/);
  });

  test('says what is wrong with a command line', async () => {
    const folder = join(scratchFolder(), 'state');
    const cases = [
      [[], /--config FILE for a real station, or --demo/],
      [['--demo', '--colour'], /no option --colour/],
      [['--demo', '-xy'], /no option -x/],
      [['--demo', 'now'], /"now" is not an option/],
      [['--demo', '--slots'], /--slots needs a value/],
      [['--demo', '--slots', '65'], /1 to 64, not "65"/],
      [['--demo', '--slots', '4x'], /1 to 64, not "4x"/],
      [['--demo', '--state-dir', ''], /--state-dir needs a value/],
      [['--config', 'a.conf', '--virtual-clock'], /--virtual-clock .* add --demo/],
      [['--check'], /--check needs --config/],
      [['--new-token', 'a:admin'], /--state-dir DIR/],
      [['--state-dir', folder, '--new-token', 'admin'], /NAME:ROLE/],
      [['--state-dir', folder, '--backup', 'a', '--restore', 'b'], /cannot be combined/],
    ];

    for (const [args, message] of cases) await assertRefusal(args, 2, message);
    await assertRefusal(['--demo', '--listen', 'nowhere'], 1, /nowhere/);
    await assertRefusal(['--config', join(folder, 'absent.conf')], 1, /absent\.conf/);
    await assertRefusal(['--state-dir', folder, '--backup', `${folder}.copy`], 1, /No such file/);
    assert.ok(!existsSync(folder));
  });

  // tests/rig has --check on devices that exist.
  test('--check names each fault with its line, and leaves no state folder', async () => {
    const folder = scratchFolder();
    const check = (text, ...more) => {
      writeFileSync(join(folder, 'x.conf'), `[station]\nstate_dir = state\n${text}`);
      return ['--config', join(folder, 'x.conf'), '--listen', '127.0.0.1:0', ...more];
    };
    const slot = '[slot 1]\ni2c = no-such-bus\npower = NO_SUCH_LINE\n';

    await assertRefusal(check('colour = red\n', '--check'), 1, /x\.conf:3: .*colour/);
    const report = await daemon(...check(slot, '--check'));
    assert.equal(report.status, 1);
    assert.match(report.stdout, /^error .*x\.conf:4: slot 1: i2c[^]*^error .*x\.conf:5: /m);
    await assertRefusal(check(slot), 1, /x\.conf:\d: slot 1: /);

    const demo = await daemon(...check('name = line-1\n', '--demo', '--check'));
    assert.deepEqual([demo.status, /is in order/.test(demo.stdout)], [0, true]);
    assert.deepEqual(readdirSync(folder), ['x.conf']);
  });

  test('--new-token works on a new folder and beside a daemon, and keeps no secret', async (t) => {
    const stateDir = join(scratchFolder(), 'state');
    const early = await newToken(stateDir, 'line 1', 'mes');
    const station = await startStation({ stateDir });
    t.after(() => station.stop());
    const late = await newToken(stateDir, 'anna', 'quality');

    assert.equal((await station.request('GET', '/slots')).status, 401);
    assert.equal((await station.as(early).get('/me')).role, 'mes');
    assert.equal((await station.as(late).get('/me')).name, 'anna');
    await assertRefusal(['--state-dir', stateDir, '--new-token', 'anna:admin'], 1, /anna/);
    await assertRefusal(['--state-dir', stateDir, '--new-token', 'bo:king'], 1, /engineer/);
    for (const name of readdirSync(stateDir).filter((file) => file.includes('.db'))) {
      assert.ok(!readFileSync(join(stateDir, name)).includes(late), name);
    }
  });

  test('restores a backup with the keys that its sealed boards need', async (t) => {
    const station = await startStation({ config: '[station]\nname = line-3\n' });
    t.after(() => station.stop());
    await station.approvedRecipe(pack('pack'));
    const [first] = await station.run({ recipe: 'pack', units: [unit('A', 1)] });
    const [backup, stateDir] = ['backup', 'restored'].map((name) => join(scratchFolder(), name));

    const saved = await daemon('--state-dir', station.stateDir, '--backup', backup);
    assert.match(saved.stdout, /records 1, key sets 1/, saved.stderr);
    await assertRefusal(['--state-dir', station.stateDir, '--restore', backup], 1, /overwrites nothing/);
    assert.equal((await daemon('--state-dir', stateDir, '--restore', backup)).status, 0);

    await station.restart({ stateDir });
    const [second] = await station.run({ recipe: 'pack', units: [unit('B', 1)] });
    assert.deepEqual(await station.get('/records/1'), first);
    assert.deepEqual(
      [second.code, second.station, second.key_set, second.public_key, second.previous_hash],
      ['programmed', 'line-3', first.key_set, first.public_key, first.hash],
    );
  });
});
