import { addChainCommands } from './commands/chain.ts';
import { addDecodeCommand } from './commands/decode.ts';
import { addDescriptorCommands } from './commands/descriptor.ts';
import { addMessageCommands } from './commands/message.ts';
import { addPsbtCommands } from './commands/psbt.ts';
import { addServeCommand } from './commands/serve.ts';
import { addSyncCommand } from './commands/sync.ts';
import { addValidateCommand } from './commands/validate.ts';
import { runProgram } from './program.ts';

await runProgram([
  addDecodeCommand,
  addValidateCommand,
  addPsbtCommands,
  addMessageCommands,
  addDescriptorCommands,
  addChainCommands,
  addSyncCommand,
  addServeCommand,
]);
