"""The ways in which flow can move between known paths.

Each pair has a main path. Another of its paths leaves that and rejoins it a few times, and each such stretch
is a detour: +1 on the links that it takes, and −1 on those that it avoids. Players may take any of a path's
detours without the others. Thousands of pairs often share one, such as the two ways round a block, and here
they move as one.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from privflow.convex.assignment.path_generation import KnownPaths
from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import blocks, inlined, kernel, with_room
from privflow.threads import map_threads

# A main path's flow is shared out among its alternatives. One that is empty and dearer gets this weight, and others 1.
UNPROMISING = 0.05
# What is recorded of each stretch: its path, its detour, whether it runs with (+1) or against (−1) that, and
# where in the pool its own links and the main path's begin and end.
PATH, DETOUR, DIRECTION, OWN_BEGIN, OWN_END, MAIN_BEGIN, MAIN_END = range(7)
FIELDS = 7


class Detours(NamedTuple):
    """Detour j changes `links[start[j]:start[j + 1]]` by `signs`. It can take from `lowest[j]` to `highest[j]` players.

    `main` is each path's main path, and `room` is how much of that one's flow it may take.
    """

    start: Ints
    links: Ints
    signs: Floats
    lowest: Floats
    highest: Floats
    stretches: Ints
    main: Ints
    room: Floats

    @classmethod
    def of(cls, known: KnownPaths) -> "Detours":
        main, room = _share_out(known.pair, known.flow, known.cost)
        graph = known.network.graph
        paths = (known.begin, known.end, known.pool, main, graph.head, len(graph.through), known.link_marks)
        parts = blocks(len(main), 20 * (1 - len(known.demand) / max(len(main), 1)), most=4)
        tables = map_threads(lambda part: _stretches(*paths, part.start, part.stop), parts)
        stretches = tables[0] if len(tables) == 1 else np.concatenate(tables)
        start, links, signs, lowest, highest = _group(stretches, known.pool, known.flow, room, known.network.m)
        return cls(start, links, signs, lowest, highest, stretches, main, room)

    def matrix(self, m: int) -> csc_array:
        """Link × detour: its product with the shifts is the change in the loads."""
        return csc_array((self.signs, self.links, self.start), (m, len(self.lowest)))

    def move(self, known: KnownPaths, shifts: Floats) -> None:
        """Send `shifts` players along each detour, from as few pairs as possible."""
        # A detour that went as far as it can takes all, so that rounding errors leave no dust behind.
        wanted = np.where((shifts >= self.highest) | (shifts <= self.lowest), 2 * shifts, shifts)
        paths = (known.pair, known.begin, known.end, known.mark, known.flow, known.pool, known.link_marks)
        wholes, reals, links = _move(wanted, self.stretches, self.main, self.room, *paths)
        if len(wholes):
            known.append(wholes, reals, [links])


@kernel
def _share_out(pair: Ints, flow: Floats, cost: Floats) -> tuple[Ints, Floats]:
    """A pair's main path is its fullest."""
    main_of, room = np.empty(len(pair), np.int64), np.empty(len(pair))
    first = 0
    while first < len(pair):
        last, main = first, first
        while last < len(pair) and pair[last] == pair[first]:
            main = last if flow[last] > flow[main] else main
            last += 1
        weights = 0.0
        for path in range(first, last):
            room[path] = 1.0 if flow[path] > 0 or cost[path] < cost[main] else UNPROMISING
            weights += room[path] * (path != main)
        for path in range(first, last):
            main_of[path] = main
            room[path] *= flow[main] / weights if path != main else 0.0
        first = last
    return main_of, room


@inlined
def _marks(pool: Ints, begin: int, end: int, link_marks: Ints) -> int:
    total = 0
    for place in range(np.uint64(begin), np.uint64(end)):
        total += link_marks[np.uint32(pool[place])]
    return total


@kernel
def _stretches(
    begin: Ints, end: Ints, pool: Ints, main_of: Ints, head: Ints, nodes: int, link_marks: Ints, start: int, stop: int
) -> Ints:
    """The stretches of some paths. For now, the place of its detour holds a key that equal detours share."""
    table, count = np.empty(FIELDS * (2 * (stop - start) + nodes), np.int64), 0
    place_of, seen_by = np.empty(nodes, np.int64), np.zeros(nodes, np.int64)
    for path in range(start, stop):
        if main_of[path] == path:
            continue
        own, own_end = begin[path], end[path]
        main, main_end = begin[main_of[path]], end[main_of[path]]
        while pool[own] == pool[main]:
            own, main = own + 1, main + 1
        while pool[own_end - 1] == pool[main_end - 1]:
            own_end, main_end = own_end - 1, main_end - 1
        for place in range(main, main_end):
            node = np.uint32(head[np.uint32(pool[place])])
            place_of[node], seen_by[node] = place + 1, path + 1
        if FIELDS * (count + nodes) > len(table):
            table = with_room(table, FIELDS * (count + nodes))

        first, left, main_left = count, own, main
        for place in range(own, own_end):
            node = np.uint32(head[np.uint32(pool[place])])
            if seen_by[node] != path + 1:
                continue
            if place_of[node] <= main_left:
                # The paths meet in another order, so parts of them could form a loop: keep them whole.
                _record(table, first, path, own, own_end, main, main_end)
                count = first + 1
                break
            if pool[left] != pool[main_left]:
                _record(table, count, path, left, place + 1, main_left, place_of[node])
                count += 1
            left, main_left = place + 1, place_of[node]

    stretches = table[: FIELDS * count].reshape(count, FIELDS)
    for row in range(count):
        difference = _marks(pool, stretches[row, OWN_BEGIN], stretches[row, OWN_END], link_marks)
        difference -= _marks(pool, stretches[row, MAIN_BEGIN], stretches[row, MAIN_END], link_marks)
        stretches[row, DIRECTION] = 1 if difference > 0 else -1
        stretches[row, DETOUR] = abs(difference)
    return stretches


@inlined
def _record(table: Ints, row: int, path: int, own_begin: int, own_end: int, main_begin: int, main_end: int) -> None:
    at = FIELDS * row
    table[at + PATH] = path
    table[at + OWN_BEGIN], table[at + OWN_END] = own_begin, own_end
    table[at + MAIN_BEGIN], table[at + MAIN_END] = main_begin, main_end


@kernel
def _group(
    stretches: Ints, pool: Ints, flow: Floats, room: Floats, m: int
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Give stretches with equal keys one detour, by a hash table. The keys are random already."""
    keys, slots = stretches[:, DETOUR], 1
    while slots < 2 * len(keys) + 2:
        slots *= 2
    in_slot = np.zeros(slots, np.int32)  # 1 + the detour, or 0
    key_of, start = np.empty(len(keys), np.int64), np.zeros(len(keys) + 1, np.int64)
    lowest, highest = np.zeros(len(keys)), np.zeros(len(keys))
    links, signs, side = np.empty(m, np.int32), np.empty(m), np.zeros(m)
    found = 0
    for row in range(len(keys)):
        path, direction = stretches[row, PATH], stretches[row, DIRECTION]
        slot = keys[row] & (slots - 1)
        while in_slot[slot] and key_of[in_slot[slot] - 1] != keys[row]:
            slot = (slot + 1) & (slots - 1)
        if in_slot[slot] == 0:
            used = start[found]
            if used + m >= len(links):
                links, signs = with_room(links, 2 * used + m + 1), with_room(signs, 2 * used + m + 1)
            for field, sign in ((OWN_BEGIN, direction), (MAIN_BEGIN, -direction)):
                for place in range(stretches[row, field], stretches[row, field + 1]):
                    side[pool[place]] += sign
            for field in (OWN_BEGIN, MAIN_BEGIN):
                for place in range(stretches[row, field], stretches[row, field + 1]):
                    links[used], signs[used] = pool[place], side[pool[place]]
                    used += signs[used] != 0
                    side[pool[place]] = 0.0
            key_of[found] = keys[row]
            found += 1
            in_slot[slot], start[found] = found, used
        detour = stretches[row, DETOUR] = in_slot[slot] - 1
        highest[detour] += room[path] if direction > 0 else flow[path]
        lowest[detour] -= flow[path] if direction > 0 else room[path]
    return start[: found + 1], links[: start[found]], signs[: start[found]], lowest[:found], highest[:found]


@kernel
def _move(
    wanted: Floats,
    stretches: Ints,
    main_of: Ints,
    room: Floats,
    pair: Ints,
    begin: Ints,
    end: Ints,
    mark: Ints,
    flow: Floats,
    pool: Ints,
    link_marks: Ints,
) -> tuple[Ints, Floats, Ints]:
    """Changes `flow`, and returns the new paths of players who take some of a path's detours and not all."""
    rows, m = len(stretches), len(link_marks)
    players = np.empty(rows)  # on each stretch, afterwards
    for row in range(rows):
        path, detour, direction = stretches[row, PATH], stretches[row, DETOUR], stretches[row, DIRECTION]
        taken = min(max(wanted[detour] * direction, -flow[path]), room[path])
        wanted[detour] -= taken * direction
        players[row] = flow[path] + taken
    # The players of each alternative, and its share of the main path's, are dealt out afresh.
    dealt = flow + room
    for row in range(rows):
        flow[stretches[row, PATH]] = flow[main_of[stretches[row, PATH]]] = 0.0

    wholes, reals, new_links = np.empty((rows, 3), np.int64), np.empty((rows, 2)), np.empty(m, np.int32)
    new_pair, new_length, new_mark, new_flow = wholes[:, 0], wholes[:, 1], wholes[:, 2], reals[:, 0]
    first, found, used = np.int64(0), np.int64(0), np.int64(0)
    while first < rows:
        path, last = stretches[first, PATH], first
        main = main_of[path]
        least, most = np.inf, 0.0
        while last < rows and stretches[last, PATH] == path:
            least, most = min(least, players[last]), max(most, players[last])
            last += 1
        flow[path] += least
        flow[main] += dealt[path] - most
        # Those in between take each detour that needs more players than have been dealt so far.
        while least < most:
            if used + m > len(new_links):
                new_links = with_room(new_links, 2 * used + m)
            level, place, filled = most, begin[main], used
            for row in range(first, last):
                if players[row] > least:
                    level = min(level, players[row])
                    filled += _copy(pool, place, stretches[row, MAIN_BEGIN], new_links, filled)
                    filled += _copy(pool, stretches[row, OWN_BEGIN], stretches[row, OWN_END], new_links, filled)
                    place = stretches[row, MAIN_END]
            filled += _copy(pool, place, end[main], new_links, filled)
            marks = _marks(new_links, used, filled, link_marks)
            known = _twin(pair, mark, len(pair), main, marks)
            if known >= 0:
                flow[known] += level - least
            else:
                new_pair[found], new_length[found], new_mark[found] = pair[path], filled - used, marks
                reals[found, 0] = reals[found, 1] = 0.0
                same = _twin(new_pair, new_mark, found + 1, found, marks)
                new_flow[same] += level - least
                if same == found:
                    found, used = found + 1, filled
            least = level
        first = last
    return wholes[:found], reals[:found], new_links[:used]


@inlined
def _copy(pool: Ints, begin: int, end: int, links: Ints, at: int) -> int:
    for step in range(end - begin):
        links[at + step] = pool[begin + step]
    return end - begin


@inlined
def _twin(pair: Ints, mark: Ints, count: int, near: int, wanted: int) -> int:
    """Among the first `count` paths, the first that serves the pair of path `near` and has the `wanted` mark; or -1."""
    path = near
    while path > 0 and pair[path - 1] == pair[near]:
        path -= 1
    while path < count and pair[path] == pair[near]:
        if mark[path] == wanted:
            return path
        path += 1
    return -1
