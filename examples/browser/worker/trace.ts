import {
  Opcode,
  opcodeName,
  parseScript,
  type ScriptPosition,
  type ScriptResult,
  type ScriptStep,
  scriptErrorText,
} from '@coinparts/btc-script';
import type { Status, Step, Trace } from '../report.ts';
import { headOf, shortHex } from './shorten.ts';

const MAX_LINES = 500;

/** A script's instructions, each indented by the branches that it is in. */
function linesOf(script: Uint8Array): Trace['scripts'][number]['lines'] {
  let depth = 0;
  return headOf([...parseScript(script)], MAX_LINES, ({ opcode, data }) => {
    if (opcode === Opcode.OP_ELSE || opcode === Opcode.OP_ENDIF) depth = Math.max(0, depth - 1);
    const line = { name: opcodeName(opcode), data: data?.length ? shortHex(data) : undefined, depth };
    if (opcode === Opcode.OP_IF || opcode === Opcode.OP_NOTIF || opcode === Opcode.OP_ELSE) depth++;
    return line;
  });
}

export function describeTrace(run: Generator<ScriptStep, ScriptResult, void>, input?: number): Trace {
  const scripts: Trace['scripts'][number][] = [];
  const steps: Step[] = [];
  const positions = new Map<Uint8Array, number>();
  const numbered = (items: readonly Uint8Array[]): number[] =>
    items.map((item) => positions.get(item) ?? positions.set(item, positions.size).size - 1);
  const placeOf = ({ role, script, index }: ScriptPosition): Pick<Step, 'script' | 'index'> => {
    if (scripts.at(-1)?.role !== role) scripts.push({ role, lines: linesOf(script) });
    return { script: scripts.length - 1, index };
  };

  let next = run.next();
  for (; !next.done; next = run.next()) {
    const { index, executed, stack, altStack, taken, added } = next.value;
    if (index >= MAX_LINES) continue;
    steps.push({
      ...placeOf(next.value),
      state: executed ? 'ran' : 'skipped',
      stack: numbered(stack),
      altStack: numbered(altStack),
      taken: numbered(taken),
      added,
    });
  }

  const end = next.value;
  if (!end.valid && end.position) {
    const place = placeOf(end.position);
    const last = steps.at(-1);
    const before = last?.script === place.script ? last : undefined;
    // A script that ran to its end and left the wrong stack is blamed on its last instruction.
    if (before?.index === place.index) steps[steps.length - 1] = { ...before, state: 'failed' };
    else
      steps.push({
        ...place,
        state: 'failed',
        stack: numbered(end.stack),
        altStack: before?.altStack ?? [],
        taken: [],
        added: 0,
      });
  }
  const result: Status = end.valid
    ? { tone: 'good', text: 'Passes' }
    : { tone: 'bad', text: `Fails in the ${end.role}: ${scriptErrorText(end.code)}` };
  return { input, scripts, steps, items: [...positions.keys()].map(shortHex), result };
}
