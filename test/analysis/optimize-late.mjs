// For a test file that computes for some seconds over much code: Node 20 would spend up to half of its CPU time on
// optimizing what never repays it. Import this last, as V8 takes and makes cached code only under its default flags.
import { setFlagsFromString } from 'node:v8';

if (process.version.startsWith('v20.')) {
  setFlagsFromString('--interrupt-budget=3000000');
  process.prependListener('exit', () => setFlagsFromString('--interrupt-budget=67584'));
}
