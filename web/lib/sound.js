// Tones for an operator who is looking at the boards and not at the screen.

const KEY = 'otpstation.sound';

/** @type {Record<'pass' | 'fail' | 'refused', {wave: OscillatorType, hertz: number[], seconds: number}>} */
const TUNES = {
  pass: { wave: 'sine', hertz: [880, 1320], seconds: 0.12 },
  fail: { wave: 'square', hertz: [330, 220], seconds: 0.35 },
  refused: { wave: 'square', hertz: [440, 440, 440], seconds: 0.09 },
};

/** @type {AudioContext | undefined} */
let audio;

export function soundIsOn() {
  return localStorage.getItem(KEY) === 'on';
}

/** @param {boolean} on */
export function setSound(on) {
  localStorage.setItem(KEY, on ? 'on' : 'off');
}

/** @param {keyof typeof TUNES} name */
export function play(name) {
  // Before the first key press the browser would hold tones back, and play them late.
  if (!soundIsOn() || navigator.userActivation?.hasBeenActive === false) return;

  const { wave, hertz, seconds } = TUNES[name];
  const context = (audio ??= new AudioContext());
  const volume = new GainNode(context, { gain: 0.15 });

  volume.connect(context.destination);
  hertz.forEach((frequency, i) => {
    const tone = new OscillatorNode(context, { type: wave, frequency });
    const start = context.currentTime + i * seconds * 1.3;

    tone.connect(volume);
    tone.start(start);
    tone.stop(start + seconds);
  });
}
