// A script that no arguments can make pass on the path taken, or that nodes will not relay.
import {
  Opcode,
  opcodeName,
  parseScript,
  type ScriptErrorCode,
  type ScriptPosition,
} from '@coinparts/btc-script';
import type { Attempt, Finding } from '../attempt.ts';
import { isKey } from '../items.ts';

export const NEW_ADDRESS = 'A corrected script has another address, so send nothing more to this one.';

/** The instructions of the largest multisig. */
const MAX_CHECK_LENGTH = 23;

/** Each is the end of "The script ...". OP stands for the opcode at fault. */
const FAULTS: Partial<Record<ScriptErrorCode, string>> = {
  TAPSCRIPT_CHECKMULTISIG: 'uses OP, which tapscript replaces with OP_CHECKSIGADD (BIP342)',
  DISABLED_OPCODE: 'holds OP, which is disabled, even in a branch that is not taken',
  BAD_OPCODE: 'holds OP, which is not an opcode here or is a push that runs past the end',
  UNBALANCED_CONDITIONAL: 'has an OP_IF, OP_ELSE or OP_ENDIF with no partner',
  MINIMALDATA: 'pushes a value with a longer opcode than it needs, such as 01 05 for OP_5',
  DISCOURAGE_OP_SUCCESS: 'holds OP, which in a tapscript lets anyone spend the coin (BIP342)',
  DISCOURAGE_UPGRADABLE_NOPS: 'uses OP, which is reserved for a later upgrade',
  OP_CODESEPARATOR: 'uses OP_CODESEPARATOR outside segwit',
  SCRIPT_SIZE: 'is over the limit of 10,000 bytes',
  OP_COUNT: 'is over the limit of 201 operations',
};

/** Whether the script failed in a signature check that follows a lock at once, and so took the lock's number as an item. */
function lacksDrop({ script, index }: ScriptPosition): boolean {
  const ran = [...parseScript(script)].slice(Math.max(0, index - MAX_CHECK_LENGTH), index + 1);
  const lock = ran.findLastIndex(
    ({ opcode }) => opcode === Opcode.OP_CHECKLOCKTIMEVERIFY || opcode === Opcode.OP_CHECKSEQUENCEVERIFY,
  );
  const after = ran.slice(lock + 1).map(({ opcode }) => opcode);
  const isCheck = (opcode = 0): boolean =>
    opcode >= Opcode.OP_CHECKSIG && opcode <= Opcode.OP_CHECKMULTISIGVERIFY;
  const isKeyCheck =
    isCheck(after.at(-1)) && after.length > 1 && after.slice(0, -1).every((opcode) => opcode <= Opcode.OP_16);
  const isHashCheck = after.join() === [Opcode.OP_DUP, Opcode.OP_HASH160, 20, Opcode.OP_EQUALVERIFY].join();
  return lock >= 0 && (isKeyCheck || isHashCheck);
}

export function* faultyScript(attempt: Attempt): Generator<Finding> {
  const { code, role, position, stack } = attempt.failure;
  if (role === 'scriptSig' || role === 'witness' || !attempt.soundLayout) return;
  const key = stack.at(-1);
  if (code === 'DISCOURAGE_UPGRADABLE_PUBKEYTYPE' && key?.length === 33 && isKey(key)) {
    yield {
      code: 'compressed-key-in-tapscript',
      problem:
        'The tapscript holds a 33-byte key, where its 32-byte x coordinate belongs. Nodes will not relay the spend, and in a block any signature passes (BIP342).',
      advice: `Drop the key's first byte. ${NEW_ADDRESS}`,
    };
  }
  if (position && lacksDrop(position)) {
    yield {
      code: 'faulty-script',
      problem:
        "The script has no OP_DROP after its lock, so the lock's number stays on the stack and is taken for a signature or a key.",
      advice: NEW_ADDRESS,
    };
  }
  const isUnspendable = code === 'OP_RETURN' && position?.index === 0;
  if (isUnspendable) {
    const problem = 'The script starts with OP_RETURN, so nothing can spend it.';
    yield { code: 'faulty-script', problem, advice: 'Check that the input names the right output.' };
  }
  const fault = FAULTS[code]?.replace(/\bOP\b/, opcodeName(position?.opcode ?? Opcode.OP_INVALIDOPCODE));
  if (fault) yield { code: 'faulty-script', problem: `The script ${fault}.`, advice: NEW_ADDRESS };
}
