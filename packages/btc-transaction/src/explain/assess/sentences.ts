// What an assessment proves and what it assumes, for a person.
import { listed } from '../wording.ts';
import type { Assessed, InputAssessment } from './input.ts';

type Sentence = readonly [
  applies: (report: InputAssessment, isCertain: boolean) => boolean,
  text: (inputs: string) => string,
];

const PROVED: readonly Sentence[] = [
  [({ result }, isCertain) => isCertain && result === 'passes', (inputs) => `The scripts of ${inputs} pass.`],
  [
    ({ result, basis, signatures }) => basis === 'inferred' && result === 'passes' && signatures.length > 0,
    (inputs) => `The signatures of ${inputs} are valid for the keys and scripts that the spend shows.`,
  ],
];

const ASSUMED: readonly Sentence[] = [
  [
    ({ basis }) => basis === 'inferred',
    (inputs) => `For ${inputs}, the coin has the script that the spend implies.`,
  ],
  [
    ({ basis }) => basis === 'unknown',
    (inputs) => `For ${inputs}, the spend fits the coin, whose script it does not show.`,
  ],
  [
    ({ result }) => result === 'unchecked',
    (inputs) => `The signatures of ${inputs} could not be checked, and are taken on trust.`,
  ],
];

function about(inputs: readonly Assessed[], sentences: readonly Sentence[]): string[] {
  return sentences.flatMap(([applies, text]) => {
    const picked = inputs
      .filter(({ report, isCertain }) => applies(report, isCertain))
      .map(({ report }) => report.input);
    return picked.length === 0 ? [] : [text(`input${picked.length > 1 ? 's' : ''} ${listed(picked)}`)];
  });
}

export function provedOf(inputs: readonly Assessed[], isStandard: boolean): string[] {
  return [
    'It is well formed: its amounts are in range, it spends no coin twice, and its size fits in a block.',
    ...(isStandard ? ['Its version, size and outputs are standard.'] : []),
    ...about(inputs, PROVED),
  ];
}

/** `lacking` is what the outputs pay beyond the known coins, if some coins are missing. */
export function assumedOf(inputs: readonly Assessed[], lacking: bigint): string[] {
  return [
    ...about(inputs, ASSUMED),
    ...(lacking > 0n ? [`The missing coins hold at least ${lacking} sat, and enough more for a fee.`] : []),
    'Its coins exist, are unspent and are mature, and its lock times have passed.',
  ];
}
