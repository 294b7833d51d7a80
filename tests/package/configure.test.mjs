// CMake's options, as a user who builds from source meets them. Nothing is compiled.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { root, scratchFolder } from '../system/support/index.mjs';

/** The environment of a machine whose pkg-config finds all but cmocka. */
function withoutCmocka() {
  const path = join(scratchFolder(), 'pkg-config');
  const script = '#!/bin/sh\ncase "$*" in *cmocka*) exit 1 ;; esac\nexec pkg-config "$@"\n';

  writeFileSync(path, script, { mode: 0o755 });
  return { ...process.env, PKG_CONFIG: path };
}

/** Returns a function that configures one new build folder with the options that it is given. */
function newBuild(env) {
  const build = scratchFolder();

  return (...options) => {
    const { status, stderr } = spawnSync('cmake', ['-S', root, '-B', build, ...options], { env });
    if (status !== 0) return { error: stderr.toString() };

    const commands = readFileSync(join(build, 'compile_commands.json'), 'utf8');
    return { tests: commands.includes('/tests/unit/'), werror: commands.includes(' -Werror ') };
  };
}

test('without cmocka, the tests are left out, and asking for them is an error', () => {
  const configure = newBuild(withoutCmocka());

  assert.deepEqual(configure(), { tests: false, werror: false });
  assert.match(configure('-DOTP_TESTS=ON').error, /The tests need cmocka/);
});

test('with cmocka, the tests are built unless turned off, and -Werror needs OTP_WERROR', () => {
  const configure = newBuild(process.env);

  assert.deepEqual(configure(), { tests: true, werror: false });
  assert.deepEqual(configure('-DOTP_TESTS=OFF', '-DOTP_WERROR=ON'), { tests: false, werror: true });
});
