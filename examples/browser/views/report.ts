// Everything below the verdict.
import { type Child, element, factList, section } from '../dom.ts';
import type { Question, Report } from '../report.ts';
import { bytesView } from './bytes.ts';
import { debuggerView } from './debugger.ts';
import { flowView } from './flow.ts';
import { partsView } from './parts.ts';

type Choice = Partial<Pick<Question, 'member' | 'input'>>;

function picker(
  id: string,
  label: string,
  names: readonly string[],
  chosen: number,
  choose: (index: number) => void,
): HTMLElement {
  const select = element('select', { id }, ...names.map((name) => element('option', {}, name)));
  select.selectedIndex = chosen;
  select.addEventListener('change', () => choose(select.selectedIndex));
  return element('label', { class: 'inline' }, label, select);
}

export function detailViews(report: Report, member: number, choose: (choice: Choice) => void): Child[] {
  const { members, facts = [], flow, inputs, outputs, fields, trace } = report;
  const memberPicker =
    members &&
    picker(
      'member',
      'Show',
      members.map((txid, index) => `Transaction ${index + 1}: ${txid.slice(0, 12)}…`),
      member,
      (index) => choose({ member: index }),
    );
  const inputPicker =
    flow &&
    trace?.input !== undefined &&
    picker(
      'traced',
      'Scripts of',
      flow.inputs.map((_, index) => `Input ${index}`),
      trace.input,
      (input) => choose({ input }),
    );
  return [
    facts.length > 0 &&
      section('overview', 'Overview', memberPicker, flow && flowView(flow), factList(facts)),
    inputs &&
      outputs &&
      element('div', { class: 'columns parts' }, partsView('Input', inputs), partsView('Output', outputs)),
    trace && debuggerView(trace, inputPicker),
    fields && bytesView(fields),
  ];
}
