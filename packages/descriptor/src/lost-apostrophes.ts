// A shell takes the apostrophes out of an unquoted descriptor, and people change them to h by hand.

const MAX_LENGTH = 20_000;
const MAX_HARDENED_STEPS = 6;
/** Up to so many steps, every choice of hardened ones is tried. */
const FEW_STEPS = 8;
const STEP = /\/\d+(?=[/\],)}])/g;

/** The texts that `body` may have been before it lost its apostrophes. */
export function* withApostrophes(body: string): Generator<string> {
  if (body.length > MAX_LENGTH || body.includes("'")) return;
  yield body.replace(/h(?<=[/<;]\d+h|\*h)/g, "'");
  // Paths start with their hardened steps: in the origins alone, or after private keys too.
  for (let count = 1; count <= MAX_HARDENED_STEPS; count++) {
    for (const before of ['\\[\\w{8}', '\\[\\w{8}|prv\\w{107}']) {
      const start = new RegExp(`(?<=${before})(/\\d+){1,${count}}`, 'g');
      yield body.replace(start, (steps) => steps.replace(/\d+/g, "$&'"));
    }
  }
  const steps = body.match(STEP)?.length ?? 0;
  for (let chosen = 1; steps <= FEW_STEPS && chosen < 1 << steps; chosen++) {
    let bit = 0;
    yield body.replace(STEP, (step) => ((chosen >> bit++) & 1 ? `${step}'` : step));
  }
}
