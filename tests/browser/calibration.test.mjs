import { test } from 'node:test';

import { pack } from '../system/support/packs.mjs';
import { audit, card, goTo, newStation, shows, unit, visit } from './support/index.mjs';

test("a record draws its calibration, and the quality page follows each board's values", async (t) => {
  const station = await newStation({ slots: 3 });
  const calibration = {
    current: { points_ma: [0, -10000] },
    cells: { points_mv: [2500, 4200] },
    temperature: { sensors: ['internal', 'ts1'] },
  };

  await station.approvedRecipe(pack('pack', {}, { calibration }));
  await station.put('/sim/boards/C1', { shunt_mohm: 0.52 });
  const [record] = await station.run({
    recipe: 'pack',
    units: [1, 2, 3].map((slot) => unit(`C${slot}`, slot)),
  });
  const page = await visit(t, station, `/records/${record.id}`);
  const shown = card(page, 'Calibration');

  await shows(shown, /Current error Check before the burn -1\d\d\.\d+ mA -?\d\.?\d* mA ± 2\d/);
  await shows(shown, /Cell 16 Check of the stored values 3,3\d\d\.\d+ mV/);
  await shows(shown, /CC Gain 15\.1368 14\.\d+ .*DL3021/);
  await audit(page);

  await goTo(page, '/quality');
  await shows(page.locator('main'), /CC Gain .* Cell 16 Gain|Cell 16 Gain .* CC Gain/);
});
