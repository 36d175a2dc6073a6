// A fee rate diagram plots the most fee that a miner can earn against the weight that it takes.
import { findChunks } from './chunks.ts';
import { byFeeRate, type ClusterMember, type FeeAndWeight, Relatives, totalOf } from './clusters.ts';

/** The straight pieces of the curve, from the steepest down. After the last, the curve is level. */
export type Diagram = readonly FeeAndWeight[];

function piecesOf(members: readonly ClusterMember[]): Diagram {
  return findChunks(new Relatives(members)).map(totalOf);
}

export function diagramOf(clusters: readonly (readonly ClusterMember[])[]): Diagram {
  return clusters.flatMap(piecesOf).sort(byFeeRate);
}

/** The points at which the pieces begin and end. */
function cornersOf(diagram: Diagram, start: FeeAndWeight = { fee: 0n, weight: 0 }): FeeAndWeight[] {
  const corners = [start];
  for (const piece of diagram) corners.push(totalOf([corners.at(-1) as FeeAndWeight, piece]));
  return corners;
}

/** The lowest diagram that has no point above it. The points are sorted by weight, and begin at the origin. */
function diagramOver(points: readonly FeeAndWeight[]): Diagram {
  const pieces: FeeAndWeight[] = [];
  let end: FeeAndWeight = { fee: 0n, weight: 0 };
  for (const point of points) {
    let piece = { fee: point.fee - end.fee, weight: point.weight - end.weight };
    if (piece.weight === 0 && piece.fee <= 0n) continue;
    while (pieces.length > 0 && byFeeRate(piece, pieces.at(-1) as FeeAndWeight) < 0)
      piece = totalOf([pieces.pop() as FeeAndWeight, piece]);
    pieces.push(piece);
    end = point;
  }
  return pieces;
}

/**
 * A cluster's diagram for any fee that one childless member might pay. A miner either leaves that member out, or
 * takes it with all its ancestors. Neither choice's curve changes shape with the fee, so two linearizations serve.
 */
export function diagramByFee(
  cluster: readonly ClusterMember[],
  payer: ClusterMember,
): (fee: bigint) => Diagram {
  const ancestry = new Relatives(cluster).withAncestors([payer]);
  const without = cornersOf(piecesOf(cluster.filter((member) => member !== payer)));
  const including = cornersOf(piecesOf(cluster.filter((member) => !ancestry.has(member))), totalOf(ancestry));
  return (fee) => {
    const raised = including.map((corner) => ({ ...corner, fee: corner.fee + fee - payer.fee }));
    return diagramOver([...without, ...raised].sort((a, b) => a.weight - b.weight));
  };
}

/** For each corner of `a`, whether it is above (1), on (0) or below (-1) the curve of `b`. */
function* sidesOf(a: Diagram, b: Diagram): Generator<number> {
  const corners = cornersOf(b);
  let at = 0;
  for (const { fee, weight } of cornersOf(a)) {
    while ((corners[at + 1]?.weight ?? Number.POSITIVE_INFINITY) < weight) at++;
    const from = corners[at] as FeeAndWeight;
    yield byFeeRate(b[at] ?? { fee: 0n, weight: 1 }, { fee: fee - from.fee, weight: weight - from.weight });
  }
}

/** Whether `after` is above `before` somewhere, and below it nowhere. */
export function isBetter(after: Diagram, before: Diagram): boolean {
  const sides = new Set(sidesOf(after, before));
  for (const side of sidesOf(before, after)) sides.add(-side);
  return sides.has(1) && !sides.has(-1);
}
