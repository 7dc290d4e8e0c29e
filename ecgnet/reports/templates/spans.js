// Lists of spans [start, stop], which may have more fields after those, such as a reason.

const byStart = (a, b) => a[0] - b[0];

// The parts of `spans` that lie in none of `cuts`.
export function outside(spans, cuts) {
  const sorted = cuts.toSorted(byStart);
  return spans.flatMap(([from, to, ...rest]) => {
    const parts = [];
    for (const [start, stop] of sorted) {
      if (start >= to) break;
      if (start > from) parts.push([from, start, ...rest]);
      from = Math.max(from, stop);
    }
    return from < to ? [...parts, [from, to, ...rest]] : parts;
  });
}

// The parts of `spans` that lie in one of `others`, which are disjoint.
export function within(spans, others) {
  const parts = ([a, b, ...rest]) => others.filter(([start, stop]) => start < b && stop > a).map(([start, stop]) => [Math.max(a, start), Math.min(b, stop), ...rest]);
  return spans.flatMap(parts).filter(([a, b]) => a < b);
}

// In order, with those of one reason that touch or overlap made one.
export function joined(spans) {
  const result = [];
  for (const span of spans.toSorted(byStart)) {
    const last = result.at(-1);
    if (last && span[0] <= last[1] && span[2] === last[2]) last[1] = Math.max(last[1], span[1]);
    else result.push([...span]);
  }
  return result;
}

// `over`, each with that reason, and what they leave of `under`.
export function overlaid(under, over, reason) {
  return joined([...outside(under, over), ...over.map(([start, stop]) => [start, stop, reason])]);
}

// The index of the first of the sorted `rows` that passes `test`, as all later ones do.
export function firstIndex(rows, test) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(rows[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
