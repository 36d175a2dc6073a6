import { badge, button, type Child, element, moreNote, reveal, section } from '../dom.ts';
import type { Step, Trace } from '../report.ts';

const MAX_STACK_SHOWN = 40;
const MOVES: Readonly<Record<string, number>> = {
  ArrowRight: 1,
  ArrowDown: 1,
  ArrowLeft: -1,
  ArrowUp: -1,
  End: Infinity,
  Home: -Infinity,
};

/** The top item comes first. The top `fresh` ones are marked. */
function stackView(
  title: string,
  positions: readonly number[],
  { items }: Trace,
  fresh = 0,
  name = '',
): HTMLElement {
  const rows = positions
    .slice(-MAX_STACK_SHOWN)
    .reverse()
    .map((position, depth) =>
      element(
        'li',
        { class: depth < fresh ? 'added' : name },
        depth < fresh && element('small', {}, 'left by this step'),
        element('code', {}, items[position] || '(empty item)'),
      ),
    );
  return element(
    'div',
    {},
    element('h3', {}, title),
    rows.length > 0 ? element('ol', { class: 'stack' }, ...rows) : element('p', { class: 'hint' }, 'Nothing'),
    moreNote(positions.length - MAX_STACK_SHOWN, 'items'),
  );
}

function describe({ script, index, state, taken, added }: Step, { scripts }: Trace): string {
  const { role, lines } = scripts[script] as Trace['scripts'][number];
  const effect = { ran: `took ${taken.length}, left ${added}`, skipped: 'skipped', failed: 'fails here' }[
    state
  ];
  return `${lines.items[index]?.name ?? `Instruction ${index}`} in the ${role}: ${effect}`;
}

/** `picker` chooses another input. */
export function debuggerView(trace: Trace, picker?: Child): HTMLElement {
  const { scripts, steps, result } = trace;
  const lines = scripts.map((script) =>
    script.lines.items.map(({ name, data, depth }) => {
      const line = element('li', {}, element('b', {}, name), data && element('code', {}, data));
      line.style.setProperty('--depth', String(Math.min(depth, 8)));
      return line;
    }),
  );
  const panels = scripts.map((script, at) =>
    element(
      'div',
      { class: 'listing' },
      element('h3', {}, trace.input === undefined ? 'Script' : script.role),
      element('ol', {}, ...(lines[at] ?? [])),
      moreNote(script.lines.more, 'instructions'),
    ),
  );
  const code = element(
    'div',
    {
      class: 'scripts',
      role: 'group',
      tabindex: 0,
      'aria-label': 'Scripts. The arrow keys step through them.',
    },
    ...panels,
  );
  const stacks = element('div', { id: 'stacks', class: 'stacks' });
  const counter = element('p', { id: 'counter', role: 'status' });
  const slider = element('input', { type: 'range', min: 1, max: steps.length, 'aria-label': 'Step' });

  let current = 0;
  const lineOf = (step: Step | undefined): HTMLElement | undefined =>
    step && lines[step.script]?.[step.index];
  const goTo = (position: number): void => {
    lineOf(steps[current])?.removeAttribute('aria-current');
    current = Math.max(0, Math.min(steps.length - 1, position));
    const step = steps[current];
    if (!step) return;
    lineOf(step)?.setAttribute('aria-current', 'step');
    reveal(lineOf(step), code);
    slider.value = String(current + 1);
    counter.textContent = `Step ${current + 1} of ${steps.length}. ${describe(step, trace)}`;
    stacks.replaceChildren(
      stackView('Stack, top first', step.stack, trace, step.added),
      stackView('Taken by this step', step.taken, trace, 0, 'taken'),
      stackView('Alt stack', step.altStack, trace),
    );
  };
  for (const [position, step] of steps.entries()) {
    const line = lineOf(step);
    line?.classList.add(step.state);
    if (step.state !== 'ran')
      line?.firstChild?.after(element('small', {}, step.state === 'skipped' ? 'skipped' : 'fails here'));
    line?.addEventListener('click', () => goTo(position));
  }
  slider.addEventListener('input', () => goTo(slider.valueAsNumber - 1));
  const controls = element(
    'div',
    { class: 'row controls' },
    button('← Back', () => goTo(current - 1)),
    button('Next →', () => goTo(current + 1)),
    slider,
  );
  const body = element('div', {}, controls, counter, element('div', { class: 'columns' }, code, stacks));
  body.addEventListener('keydown', (event) => {
    const move = MOVES[event.key];
    if (move === undefined || event.target === slider || event.altKey || event.metaKey) return;
    event.preventDefault();
    goTo(current + move);
  });
  // Once it is in the page, where its lines have positions.
  queueMicrotask(() => goTo(result.tone === 'bad' ? Infinity : 0));
  return section(
    'debugger',
    'Step through the scripts',
    element('div', { class: 'row' }, picker, badge(result)),
    steps.length > 0 && body,
  );
}
