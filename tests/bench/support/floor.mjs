// The least time for a unit that the chip and the fixture allow. docs/performance.md derives it.

const WAITS_MS = 95 + 2 * 221 + 189 + 100 + 200;
const SUPPLY_MS = 10 + 1; // the relay, and the supply's rise
const TRANSFERS_MS = { 400: 190, 100: 500 };

export const floorMs = (khz) => WAITS_MS + 2 * SUPPLY_MS + TRANSFERS_MS[khz];

// On SPI, each byte of four full reads, of the writes and of all other registers is a frame.
const SPI_FRAMES = 60 * 38 + 25 * 6 + 70 + 500;
const SPI_FRAME_MS = 0.048 + 0.1;
const SPI_CHIP_MS = 60 * 0.2 + 50 * 0.5;

export const SPI_FLOOR_MS = WAITS_MS + 2 * SUPPLY_MS + SPI_FRAMES * SPI_FRAME_MS + SPI_CHIP_MS;
