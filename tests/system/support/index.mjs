export { assertProblem, unit, until } from './client.mjs';
export { binary, newToken, runProgram, scratchFolder, startStation } from './daemon.mjs';
export { needsSamples, referenceFile, root, samples } from './files.mjs';
