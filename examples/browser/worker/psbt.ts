import type { InputAnalysis, Psbt, PsbtAnalysis } from '@coinparts/btc-psbt';
import type { NetworkName } from '@coinparts/btc-script';
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import type { Head, Part, Report, Status } from '../report.ts';
import type { KnownCoins } from './coins.ts';
import { annotate, describeFee, describeLayout } from './layout.ts';

const MAX_WAYS = 8;

const STATUSES: Readonly<Record<InputAnalysis['status'], Status>> = {
  final: { tone: 'good', text: 'final' },
  ready: { tone: 'good', text: 'signed' },
  'needs-signing': { tone: 'open', text: 'needs signing' },
  'needs-update': { tone: 'open', text: 'needs updating' },
  invalid: { tone: 'bad', text: 'invalid' },
};

/** The transaction, if the PSBT has all that it needs. */
export function finish(psbt: Psbt, known: readonly (Coin | undefined)[]): Transaction | undefined {
  const stated = psbt.coins;
  const coins = known.flatMap((coin, index) => (coin && !stated[index] ? [coin] : []));
  return psbt.extract() ?? (coins.length > 0 ? psbt.update({ coins }) : psbt).finalize().extract();
}

function analyze(psbt: Psbt, known: KnownCoins, network: NetworkName): PsbtAnalysis {
  return psbt.analyze({ network, coins: known.of(psbt.unsignedTx), tip: known.tip });
}

function checklistOf({ summary, signatures, ways, problems, status }: InputAnalysis): Status[] {
  return [
    ...(signatures.length + ways.length === 0 ? [{ tone: STATUSES[status].tone, text: summary }] : []),
    ...signatures.map(
      ({ valid, summary: text }): Status => ({
        tone: valid === undefined ? 'plain' : valid ? 'good' : 'bad',
        text,
      }),
    ),
    ...(status === 'ready' ? [] : ways.slice(0, MAX_WAYS)).map(
      ({ summary: text }): Status => ({ tone: 'open', text }),
    ),
    ...problems.map((text): Status => ({ tone: 'bad', text })),
  ];
}

function withChange(outputs: Head<Part>, analysis: PsbtAnalysis): Head<Part> {
  return annotate(outputs, (index) => {
    const { change, summary = '' } = analysis.outputs[index] ?? {};
    return change
      ? {
          checklist: [
            { tone: ({ verified: 'good', claimed: 'open', refuted: 'bad' } as const)[change], text: summary },
          ],
        }
      : {};
  });
}

/** For a PSBT that was finalized in order to be judged. */
export function withSigners(report: Report, psbt: Psbt, known: KnownCoins, network: NetworkName): Report {
  if (psbt.extract() || !report.inputs || !report.outputs) return report;
  const analysis = analyze(psbt, known, network);
  return {
    ...report,
    outcome: { ...report.outcome, summary: analysis.summary },
    inputs: annotate(report.inputs, (index) => ({
      checklist: checklistOf(analysis.inputs[index] as InputAnalysis),
    })),
    outputs: withChange(report.outputs, analysis),
  };
}

export function describeUnfinished(psbt: Psbt, known: KnownCoins, network: NetworkName): Report {
  const analysis = analyze(psbt, known, network);
  const { summary, fee, maxVsize, satPerVbyte, violations, inputs } = analysis;
  const layout = describeLayout(psbt.unsignedTx, known.of(psbt.unsignedTx), network);
  const mistakes = inputs.flatMap(({ input, signatures }) =>
    signatures.flatMap(({ valid, summary: message }) => (valid === false ? [{ message, input }] : [])),
  );
  const isBroken = mistakes.length > 0 || inputs.some(({ status }) => status === 'invalid');
  const size = maxVsize === undefined ? [] : [{ label: 'Size once signed', text: `at most ${maxVsize} vB` }];
  return {
    ...layout,
    outcome: {
      tone: isBroken ? 'bad' : 'open',
      text: 'This PSBT is not ready',
      summary,
      causes: [...mistakes, ...violations],
    },
    facts: [
      ...layout.facts.filter(({ label }) => label !== 'Size'),
      ...size,
      ...describeFee(fee, satPerVbyte, 'at least '),
    ],
    inputs: annotate(layout.inputs, (index) => {
      const input = inputs[index] as InputAnalysis;
      return { kind: undefined, status: STATUSES[input.status], checklist: checklistOf(input) };
    }),
    outputs: withChange(layout.outputs, analysis),
  };
}
