// The .deb and its unit, looked at from outside. The kernel rig installs and runs them.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'node:test';

import { root, scratchFolder } from '../system/support/index.mjs';

const build = resolve(root, process.env.OTP_RELEASE_DIR ?? 'build-release');
const deb = join(
  build,
  readdirSync(build).find((name) => name.endsWith('.deb')),
);
const tree = join(scratchFolder(), 'tree');

const output = (command, ...args) => execFileSync(command, args, { encoding: 'utf8' });
const read = (...path) => readFileSync(join(...path), 'utf8');

output('dpkg-deb', '--raw-extract', deb, tree);
const unit = read(tree, 'usr/lib/systemd/system/otpstation.service');

/** Runs systemd-analyze on a unit with this text, whose program is the one in the package. */
function analyze(text, ...args) {
  const path = join(scratchFolder(), 'otpstation.service');
  writeFileSync(path, text.replace('ExecStart=/', `ExecStart=${tree}/`));
  return spawnSync('systemd-analyze', [...args, path], { encoding: 'utf8' });
}

test('it holds the programs, the service and the manual, all owned by root', () => {
  const listing = output('dpkg-deb', '--contents', deb).trim().split('\n');

  for (const path of [
    'etc/otpstation/otpstation.conf',
    'usr/bin/otpctl',
    'usr/bin/otpstationd',
    'usr/lib/modules-load.d/otpstation.conf',
    'usr/lib/sysusers.d/otpstation.conf',
    'usr/lib/udev/rules.d/60-otpstation.rules',
    'usr/share/doc/otpstation/api/openapi.json',
    'usr/share/doc/otpstation/docs/install.md',
    'usr/share/man/man5/otpstation.conf.5.gz',
    'usr/share/man/man8/otpstationd.8.gz',
    'usr/share/man/man1/otpctl.1.gz',
    'usr/share/otpstation/schema.sql',
  ]) {
    assert.ok(
      listing.some((line) => line.endsWith(` ./${path}`)),
      path,
    );
  }
  for (const line of listing) assert.match(line, /^[d-]rw.r-.r-. root\/root /);
  assert.equal(read(tree, 'DEBIAN/conffiles'), '/etc/otpstation/otpstation.conf\n');
});

test('it depends on the package of each library that its programs link', () => {
  const depends = output('dpkg-deb', '--field', deb, 'Depends').match(/(?<=^|, )[^ ,\n]+/g);

  const programs = ['otpstationd', 'otpctl'].map((name) => join(tree, 'usr/bin', name));
  const libraries = new Set(output('objdump', '-p', ...programs).match(/(?<=NEEDED +)\S+/g));
  const owners = output('dpkg-query', '--search', ...[...libraries].map((name) => `*/${name}`));

  assert.ok(libraries.size > 5);
  for (const library of libraries) {
    const lines = owners.split('\n').filter((line) => line.endsWith(`/${library}`));
    assert.ok(
      lines.some((line) => depends.includes(line.split(':')[0])),
      library,
    );
  }
});

test('lintian finds no error and no warning, except that there is no licence', () => {
  const { stdout, stderr } = spawnSync('lintian', ['--no-cfg', '--show-overrides', deb]);

  assert.equal(String(stdout), 'E: otpstation: no-copyright-file\n', `${stdout}${stderr}`);
});

test('systemd finds no fault in the unit, and would find a misspelt key', () => {
  const verify = (text) => analyze(text, 'verify', '--man=no', '--recursive-errors=no');
  const { status, stderr } = verify(unit);

  assert.equal(status, 0, stderr);
  assert.notEqual(verify(unit.replace('ProtectHome', 'ProtectHom')).status, 0);
});

test("the unit's exposure is 1.5 or lower, and would not be without its own user", () => {
  const assess = (text) => analyze(text, 'security', '--offline=true', '--threshold=15');
  const { status, stdout } = assess(unit);

  assert.equal(status, 0, stdout);
  assert.notEqual(assess(unit.replace(/^User=.*/m, '')).status, 0);
});

test('the man pages format with no warning', () => {
  for (const page of readdirSync(join(root, 'man'))) {
    const { status, stderr } = spawnSync('man', ['--warnings', '-l', join(root, 'man', page)]);
    assert.deepEqual([status, stderr.toString()], [0, ''], page);
  }
});

test('every configuration key is in the man page, the manual and the example', () => {
  const keys = [...read(root, 'daemon/config/sections.c').matchAll(/^ +\{"(\w+)", [A-Z]/gm)];

  assert.ok(keys.length > 20);
  for (const file of [
    'man/otpstation.conf.5',
    'docs/configuration.md',
    'systemd/otpstation.conf',
  ]) {
    for (const [, key] of keys) assert.match(read(root, file), RegExp(`\\b${key}\\b`), file);
  }
});

test("every option of the daemon's --help is in its man page", () => {
  const page = read(root, 'man/otpstationd.8').replaceAll('\\-', '-');

  for (const option of output(join(tree, 'usr/bin/otpstationd'), '--help').match(/--[a-z-]+/g)) {
    assert.ok(page.includes(option), option);
  }
});
