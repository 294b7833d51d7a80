import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { encode } from '../../web/lib/code128.js';
import { decode, scratchFolder } from './support/index.mjs';

test('ZBar reads every character, and every check symbol', () => {
  const folder = scratchFolder();
  const characters = Array.from({ length: 95 }, (_, i) => String.fromCharCode(32 + i));
  // The last character's weight shifts the check symbol by 3 a step, so the two runs meet all 103.
  const texts = characters.flatMap((character) => [`AA${character}`, `ZA${character}`]);
  const checks = new Set(texts.map((text) => String(encode(text).slice(-13, -7))));

  const images = texts.map((text, n) => {
    const row = [10, ...encode(text), 10]
      .map((width, i) => String(i % 2).repeat(3 * width))
      .join('');
    const image = join(folder, `${n}.pbm`);

    writeFileSync(image, `P1 ${row.length} 20\n${`${row}\n`.repeat(20)}`);
    return image;
  });
  assert.equal(checks.size, 103);
  assert.deepEqual(decode(...images), texts);
});

test('text that set B lacks is refused', () => {
  for (const text of ['', '电池', 'A\tB']) assert.throws(() => encode(text), RangeError);
});
