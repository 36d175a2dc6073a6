import type { PsbtAnalysis } from './types.ts';

/** An analysis as lines of plain text, with each input's details indented below it. */
export function formatAnalysis(analysis: PsbtAnalysis): string[] {
  if (!Array.isArray(analysis?.violations))
    throw new TypeError('analysis: expected the result of psbt.analyze()');
  const inputs = analysis.inputs.flatMap(
    ({ summary, status, value, address, problems, signatures, ways }) => [
      summary,
      ...[
        ...(value === undefined ? [] : [`It spends ${value} sat${address ? ` from ${address}` : ''}.`]),
        ...[...signatures, ...(status === 'ready' ? [] : ways)].map((each) => each.summary),
        ...problems,
      ].map((line) => `  ${line}`),
    ],
  );
  return [
    analysis.summary,
    ...inputs,
    ...analysis.outputs.map(({ summary }) => summary),
    ...analysis.violations.map(({ reason, message }) => `Nodes would refuse it (${reason}). ${message}`),
  ];
}
