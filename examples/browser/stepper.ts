import {
  opcodeName,
  type ScriptFailure,
  type ScriptResult,
  type ScriptStep,
  scriptErrorText,
} from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { code, element, note } from './dom.ts';

/** Each step holds a copy of the stack. */
const MAX_STEPS = 5000;
const WINDOW = 9;

type Frame = Pick<ScriptStep, 'role' | 'opcode' | 'stack' | 'altStack'> & { readonly remark: string };

function failedFrame({ position, stack, code: error }: ScriptFailure): Frame[] {
  // After these two, the last instruction has run, and is among the steps already.
  const hasRun = error === 'EVAL_FALSE' || error === 'CLEANSTACK';
  return position && !hasRun ? [{ ...position, stack, altStack: [], remark: ' (fails)' }] : [];
}

function stackOf(title: string, items: readonly Uint8Array[]): HTMLElement {
  const rows = items.toReversed().map((item) => element('li', {}, code(toHex(item) || '(empty)')));
  return element(
    'div',
    {},
    element('small', {}, items.length > 0 ? `${title}, top first` : `${title}: nothing on it`),
    element('ol', { start: 0 }, ...rows),
  );
}

/** Buttons and a slider over the steps of one input. It opens at the last. */
export function stepper(title: string, trace: Generator<ScriptStep, ScriptResult, void>): HTMLElement {
  const frames: Frame[] = [];
  let next = trace.next();
  for (; !next.done && frames.length < MAX_STEPS; next = trace.next())
    frames.push({ ...next.value, remark: next.value.executed ? '' : ' (skipped)' });
  const result = next.done ? next.value : undefined;
  if (result?.valid === false) frames.push(...failedFrame(result));
  const ending = !result
    ? `Only the first ${MAX_STEPS} steps are shown.`
    : result.valid
      ? 'The input passes.'
      : `${scriptErrorText(result.code)}.`;

  const view = element('div', { className: 'machine' });
  const slider = element('input', {
    type: 'range',
    min: '0',
    max: String(frames.length - 1),
    ariaLabel: 'Step',
    oninput: () => show(slider.valueAsNumber),
  });
  const counter = element('span', { id: 'counter' });
  function show(wanted: number): void {
    const at = Math.max(0, Math.min(wanted, frames.length - 1));
    const frame = frames[at];
    if (!frame) return;
    slider.valueAsNumber = at;
    counter.textContent = `Step ${at + 1} of ${frames.length}, in the ${frame.role}`;
    const first = Math.max(0, Math.min(at - (WINDOW >> 1), frames.length - WINDOW));
    const lines = frames
      .slice(first, first + WINDOW)
      .map(({ opcode, remark }, index) =>
        element(
          'li',
          { ariaCurrent: first + index === at ? 'step' : null },
          code(opcodeName(opcode) + remark),
        ),
      );
    const stacks = element(
      'div',
      { id: 'stack' },
      stackOf('Stack', frame.stack),
      frame.altStack.length > 0 && stackOf('Alt stack', frame.altStack),
      at === frames.length - 1 && note('', ending),
    );
    view.replaceChildren(element('ol', { start: first + 1 }, ...lines), stacks);
  }
  const button = (label: string, by: number): HTMLElement =>
    element('button', { type: 'button', onclick: () => show(slider.valueAsNumber + by) }, label);
  show(frames.length - 1);
  return element(
    'section',
    {},
    element('h2', {}, title),
    element('p', { className: 'buttons' }, button('Back', -1), button('Next', 1), slider, counter),
    view,
  );
}
