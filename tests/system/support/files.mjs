// Where the tests find their input.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../../..', import.meta.url));

/** A sealed 16-cell pack that switches the chip to CRC. */
export const referenceFile = readFileSync(join(root, 'examples/reference-16s.gg.csv'), 'utf8');

export const samples = join(root, '../shared/samples');

/** The options of a test that needs real BQStudio exports, which are not in the repository. */
export const needsSamples = { skip: !existsSync(samples) && 'there is no ../shared/samples' };
