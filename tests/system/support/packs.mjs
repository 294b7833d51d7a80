// Members of BQ76952 recipes, to add to the reference pack's file.
import { referenceFile } from './files.mjs';

export const SECURITY = 'Security:Settings:Security Settings';
export const PROTECTION = 'Settings:Protection:Protection Configuration';
export const CUV = 'Protections:CUV:Threshold';

export const withSerial = { manu_data: [{ field: 'serial', length: 24 }, { field: 'crc16' }] };

/** Undervoltage is a permanent fail that fires the fuse, so a start at 11 V destroys the board. */
export const armed = { 'Settings:Permanent Failure:Enabled PF A': 0x01, [PROTECTION]: 0x0012 };

/** The file is from a board on I2C, with a thermistor on the pin that SPI needs for MOSI. */
export const COMM_TYPE = 'Settings:Configuration:Comm Type';
export const onSpi = { [COMM_TYPE]: 0, 'Settings:Configuration:HDQ Pin Config': 0 };

export function pack(name, settings = {}, more = withSerial) {
  return { name, gg_csv: referenceFile, settings, ...more };
}

export const SECRET = Buffer.from('a secret that only packs know...').toString('hex');

/** In place of the file's fixed keys. */
export const derivedKeys = {
  gg_csv: referenceFile.replace(/^.*Key Step.*\r?\n/gm, ''),
  keys: { secret: SECRET },
};
