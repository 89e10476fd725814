//! Lists of ranges, of times or of numbers.

use std::ops::Range;

/// Sorted, and none touches the next.
pub fn merged<T: Ord + Copy>(mut ranges: Vec<Range<T>>) -> Vec<Range<T>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// Those of the sorted, disjoint `ranges` that overlap `range`.
pub fn overlapping<'a, T: Ord>(ranges: &'a [Range<T>], range: &Range<T>) -> &'a [Range<T>] {
    let rest = &ranges[ranges.partition_point(|other| other.end <= range.start)..];
    &rest[..rest.partition_point(|other| other.start < range.end)]
}

/// What the sorted, disjoint `holes` leave of `range`.
pub fn without<T: Ord + Copy>(range: Range<T>, holes: &[Range<T>]) -> Vec<Range<T>> {
    let holes = overlapping(holes, &range);
    let starts = [range.start].into_iter().chain(holes.iter().map(|hole| hole.end));
    let ends = holes.iter().map(|hole| hole.start).chain([range.end]);
    starts.zip(ends).filter(|(start, end)| start < end).map(|(start, end)| start..end).collect()
}
