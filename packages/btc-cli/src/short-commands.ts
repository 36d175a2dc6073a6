// The commands that end within moments, so that loading them is most of their time. The build makes one file of
// this and all that it imports, which bin/coinparts.js runs in place of main.ts where it can.
import { addDecodeCommand } from './commands/decode.ts';
import { addValidateCommand } from './commands/validate.ts';
import { runProgram } from './program.ts';

void runProgram([addDecodeCommand, addValidateCommand]);
