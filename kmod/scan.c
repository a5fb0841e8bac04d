// SPDX-License-Identifier: GPL-2.0
/*
 * A search walks the VMAs, finds the sampled pages that exist, and notes their addresses in the
 * member's slots. A revisit reads only those. While a member is faulting, it also gets empty slots
 * where sampled pages may appear. Searches are made when the slots may be out of date, and are
 * rationed, so that an address space that is costly to walk does not slow every tick.
 */
#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/pagemap.h>
#include <linux/rmap.h>
#include <linux/sched/clock.h>
#include <linux/slab.h>

#include "relay.h"
#include "scan.h"
#include "walk.h"

/* Work done under the mmap lock before giving way to a writer: some tens of microseconds. */
#define BATCH_WORK 2048
#define VMA_WORK 4
#define SAMPLE_WORK 2
#define SKIPS_PER_WORK 16
#define MAX_SEARCHES 3 /* of one member in a tick */
/* What a tick adds to a member's credit, beyond enough to search a dense address space. */
#define CREDIT_PER_TICK 1024
#define MAX_CREDIT 16384
/* Not every change shows in the signs. */
#define MAX_UNSURVEYED_TICKS 64
#define MAX_FAULTING_TICKS 12
#define EMPTY_SLOTS_PER_FILLED 4
#define MAX_EMPTY_SLOTS 4096
/* A tick waits for locked address spaces for 10 ms in all. */
#define MAX_WAITS 40
#define WAIT_US 250
#define MIN_SLOT_ROOM 8

/* Whoever finds a task waiting for an mmap lock can tell from this whether the module had it. */
static unsigned long longest_hold_us;
module_param(longest_hold_us, ulong, 0444);
MODULE_PARM_DESC(longest_hold_us, "The longest that a process's mmap lock has been held so far");

struct scan {
	struct mrc_scanner *scanner;
	struct mrc_member *member;
	struct mrc_walk walk;
	u16 other_seats;
	u64 work;
	u64 batch_end;
	unsigned long addr; /* where to go on after the lock was dropped */
	u32 slot;	    /* likewise, for a revisit */
	u32 spare_slots;    /* how many more empty slots a search may make */
	u64 locked_at_ns;
	unsigned long unit_start; /* the last large folio read, */
	unsigned long unit_bytes;
	bool unit_touched; /* and what its bits said */
	bool gave_way;	   /* the lock was dropped on the way */
};

enum progress {
	DONE,
	PAUSED, /* drop the lock, then go on */
	NO_SLOT,
	NO_SAMPLE,
	BUSY, /* a lock could not be had */
};

static unsigned long address_of(struct mrc_slot slot)
{
	return (unsigned long)slot.page_number << PAGE_SHIFT;
}

static u64 offset_of(const struct vm_area_struct *vma, unsigned long addr)
{
	return vma->vm_pgoff + ((addr - vma->vm_start) >> PAGE_SHIFT);
}

static u32 frame_of(unsigned long pfn)
{
	return (u32)pfn ?: 1;
}

static u64 work_done(const struct scan *scan)
{
	return scan->work + scan->walk.reads + scan->walk.skips / SKIPS_PER_WORK;
}

static __always_inline bool should_pause(struct scan *scan)
{
	if (work_done(scan) < scan->batch_end)
		return false;
	scan->batch_end = work_done(scan) + BATCH_WORK;
	return need_resched() || mmap_lock_is_contended(scan->walk.mm);
}

static bool wait_a_little(struct mrc_scanner *scanner)
{
	u64 start_ns = local_clock();

	if (scanner->waits == MAX_WAITS)
		return false;
	scanner->waits++;
	usleep_range(WAIT_US / 2, WAIT_US);
	scanner->waited_ns += local_clock() - start_ns;
	return true;
}

/* Never blocks: a process can hold its lock for as long as it likes, through FUSE for one. */
static bool lock_space(struct scan *scan)
{
	while (!mmap_read_trylock(scan->walk.mm))
		if (!wait_a_little(scan->scanner))
			return false;
	scan->locked_at_ns = local_clock();
	return true;
}

static void note_hold(s64 held_ns)
{
	unsigned long held_us = div_u64(max_t(s64, held_ns, 0), NSEC_PER_USEC);
	unsigned long longest = READ_ONCE(longest_hold_us);

	while (held_us > longest && !try_cmpxchg(&longest_hold_us, &longest, held_us))
		;
}

/* Run @step, then drop the mmap lock. */
static enum progress run_batch(struct scan *scan, enum progress (*step)(struct scan *scan))
{
	enum progress progress;
	u64 start_ns;

	scan->batch_end = work_done(scan) + BATCH_WORK;
	rcu_read_lock();
	mrc_walk_begin(&scan->walk);
	progress = step(scan);
	mrc_walk_end(&scan->walk);
	rcu_read_unlock();
	mmap_read_unlock(scan->walk.mm);
	start_ns = local_clock();
	note_hold(start_ns - scan->locked_at_ns);
	if (cond_resched())
		scan->scanner->waited_ns += local_clock() - start_ns;
	return progress;
}

static bool is_in_last_unit(const struct scan *scan, unsigned long addr)
{
	return addr - scan->unit_start < scan->unit_bytes;
}

/* The bits of a unit, and what other monitors have taken from them. */
static __always_inline bool read_unit(struct scan *scan, const struct mrc_unit *unit, bool reused)
{
	const struct mrc_member *member = scan->member;
	bool touched = mrc_walk_clear(&scan->walk, unit);

	if (touched && !folio_test_hugetlb(unit->folio))
		mrc_keep_reference(unit->folio, reused);
	if (!scan->other_seats)
		return touched;
	if (touched)
		mrc_relay_post(member->space_id, unit->base, scan->other_seats);
	return mrc_relay_take(member->space_id, unit->base, member->seat) || touched;
}

/* The unit of sample @index, whose frame in the locked table is @pfn. */
static __always_inline struct mrc_unit unit_of(struct scan *scan, unsigned long addr,
					       unsigned long pfn, u16 index)
{
	struct mrc_unit unit = mrc_walk_unit(&scan->walk, addr, pfn);

	scan->scanner->samples->all[index].order =
		min_t(unsigned int, folio_order(unit.folio), MRC_PMD_ORDER);
	return unit;
}

/* Whether it was touched since it was last asked about. It is read once for all of its samples. */
static __always_inline bool take_reference(struct scan *scan, const struct mrc_unit *unit,
					   bool reused)
{
	if (scan->unit_start != unit->base || !scan->unit_bytes) {
		scan->unit_touched = read_unit(scan, unit, reused);
		scan->unit_start = unit->base;
		scan->unit_bytes = unit->pages > 1 ? unit->pages * PAGE_SIZE : 0;
	}
	return scan->unit_touched;
}

static bool may_have_large_folios(struct vm_area_struct *vma)
{
	return !vma_is_anonymous(vma) && mapping_large_folio_support(vma->vm_file->f_mapping);
}

/* Numbers, not pointers, name a file: its inode can be freed and read in again. */
static struct mrc_page describe_vma(const struct scan *scan, struct vm_area_struct *vma)
{
	struct mrc_page page = { .member = scan->member->id };
	const struct inode *inode;

	if (vma_is_anonymous(vma)) {
		page.kind = MRC_ANONYMOUS;
		page.seed = scan->scanner->seed;
		return page;
	}
	inode = file_inode(vma->vm_file);
	page.kind = READ_ONCE(inode->i_nlink) ? MRC_CACHED : MRC_UNLINKED;
	page.object = mrc_hash(mrc_hash(inode->i_sb->s_dev, inode->i_generation), inode->i_ino);
	page.seed = mrc_hash(scan->scanner->seed, page.object);
	return page;
}

/*
 * Say which page is at the locked entry. Anonymous pages are named by the root of their
 * anon_vma and their offset, which both survive fork and mremap.
 */
static enum mrc_presence identify(struct scan *scan, struct vm_area_struct *vma, unsigned long addr,
				  struct mrc_page *page, unsigned long *ret_pfn)
{
	struct anon_vma *family = READ_ONCE(vma->anon_vma);
	enum mrc_presence presence = mrc_walk_lock(&scan->walk, addr, ret_pfn);
	bool anonymous = family && presence != MRC_ABSENT;

	if (presence == MRC_ABSENT && may_have_large_folios(vma) &&
	    mrc_walk_beside(&scan->walk, vma, addr, ret_pfn))
		presence = MRC_PRESENT;
	if (presence == MRC_PRESENT) {
		page->frame = frame_of(*ret_pfn);
		/* A private file mapping has both kinds, and the huge zero page is neither. */
		if (family && (page->kind != MRC_ANONYMOUS || mrc_walk_is_huge(&scan->walk)))
			anonymous = folio_test_anon(page_folio(pfn_to_page(*ret_pfn)));
		if (!anonymous && page->kind == MRC_ANONYMOUS)
			return MRC_ABSENT;
	}
	if (anonymous) {
		page->kind = MRC_ANONYMOUS;
		page->object ^= (unsigned long)family->root;
	}
	return presence;
}

static u16 first_tier(const struct mrc_member *member, enum mrc_presence presence)
{
	if (member->finding == MRC_FIND_FINER)
		return MRC_TIER_NONE;
	if (member->finding == MRC_FIND_RESIDENT || presence == MRC_AWAY)
		return MRC_TIER_DEEPER;
	return MRC_TIER_NEW;
}

/*
 * After the level has fallen: whether this bit was being read before. If not, it may have been
 * set at any time, in the tables of every member that maps the page.
 */
static bool bit_was_watched(const struct mrc_samples *samples, const struct mrc_unit *unit,
			    u16 index, bool known)
{
	return unit->pages > BIT(samples->level) ||
	       (known && samples->all[index].level > samples->level);
}

/*
 * Read a sample that has just been found, and has a @unit if it is present. A page that is new was
 * touched, whatever reclaim or fork has done to its bit.
 */
static void read_sample(struct scan *scan, const struct mrc_unit *unit, u16 index, bool known)
{
	struct mrc_samples *samples = scan->scanner->samples;
	enum mrc_finding finding = scan->member->finding;
	bool is_new = samples->all[index].tier == MRC_TIER_NEW;
	bool touched;

	/* Outside a tick nothing is counted, so a bit that tells of a touch is left for the next. */
	if (unit && finding == MRC_FIND_FINER && bit_was_watched(samples, unit, index, known))
		return;
	touched = unit && take_reference(scan, unit, !is_new);
	if (finding == MRC_FIND_NEW && (touched || is_new))
		mrc_sample_touch(samples, index);
}

/* Find or make the sample that is at @slot's address, where the cursor is, and read it. */
static __always_inline enum progress fill_slot(struct scan *scan, struct vm_area_struct *vma,
					       struct mrc_page page, struct mrc_slot *slot)
{
	struct mrc_samples *samples = scan->scanner->samples;
	unsigned long addr = address_of(*slot), pfn = 0;
	enum mrc_presence presence = identify(scan, vma, addr, &page, &pfn);
	struct mrc_unit unit;
	u16 index;
	bool known;

	/* Shared memory that is swapped out leaves no mark in the page table. */
	if (presence == MRC_ABSENT && page.kind != MRC_UNLINKED)
		return DONE;
	scan->work += SAMPLE_WORK;
	page.offset = offset_of(vma, addr);
	index = mrc_sample_find(samples, &page);
	known = index;
	if (!known && presence == MRC_ABSENT)
		return DONE;
	if (!known)
		index = mrc_sample_make(samples, &page, first_tier(scan->member, presence));
	if (!index)
		return NO_SAMPLE;
	slot->sample = index;
	scan->member->filled_slots++;
	if (presence == MRC_PRESENT)
		unit = unit_of(scan, addr, pfn, index);
	read_sample(scan, presence == MRC_PRESENT ? &unit : NULL, index, known);
	return DONE;
}

static void empty_slot(struct mrc_samples *samples, struct mrc_member *member,
		       struct mrc_slot *slot)
{
	if (!slot->sample)
		return;
	mrc_sample_put(samples, slot->sample);
	slot->sample = 0;
	member->filled_slots--;
}

static __always_inline enum progress revisit_slot(struct scan *scan, struct vm_area_struct *vma,
						  struct mrc_slot *slot)
{
	struct mrc_samples *samples = scan->scanner->samples;
	unsigned long addr = address_of(*slot), pfn = 0;
	u16 index = slot->sample;
	const struct mrc_sample *sample = &samples->all[index];
	bool was_read = is_in_last_unit(scan, addr);
	enum mrc_glance glance =
		mrc_walk_glance(&scan->walk, addr, was_read ? 0 : sample->order, &pfn);

	if (!index ? glance == MRC_EMPTY : glance == MRC_QUIET && !scan->other_seats && !was_read)
		return DONE;
	if (index && glance != MRC_EMPTY) {
		if (mrc_walk_lock(&scan->walk, addr, &pfn) != MRC_PRESENT)
			return DONE;
		if (sample->frame == frame_of(pfn)) {
			struct mrc_unit unit = unit_of(scan, addr, pfn, index);

			if (take_reference(scan, &unit, true))
				mrc_sample_touch(samples, index);
			return DONE;
		}
	}
	empty_slot(samples, scan->member, slot);
	return fill_slot(scan, vma, describe_vma(scan, vma), slot);
}

/* The slots from scan->slot on that lie below @end, in one VMA and one table. */
static enum progress revisit_table(struct scan *scan, struct vm_area_struct *vma, unsigned long end)
{
	struct mrc_slot *slots = scan->member->slots, *last = slots + scan->member->slot_count;
	struct mrc_slot *slot = slots + scan->slot, *stop = slot;

	for (; stop < last && address_of(*stop) < end; stop++)
		mrc_walk_preload(&scan->walk, address_of(*stop));
	for (; slot < stop; slot++, scan->slot++)
		if (revisit_slot(scan, vma, slot) != DONE)
			return NO_SAMPLE;
	return DONE;
}

static enum progress revisit(struct scan *scan)
{
	struct mrc_member *member = scan->member;
	struct vm_area_struct *vma = NULL;
	enum progress progress = DONE;

	while (progress == DONE && scan->slot < member->slot_count) {
		unsigned long addr = address_of(member->slots[scan->slot]);

		if (should_pause(scan))
			return PAUSED;
		if (!vma || addr >= vma->vm_end) {
			scan->work += VMA_WORK;
			vma = vma_lookup(scan->walk.mm, addr);
			vma = vma && mrc_walk_knows(vma) ? vma : NULL;
			if (vma && !mrc_walk_enter(&scan->walk, vma))
				return BUSY;
		}
		if (vma && mrc_walk_to(&scan->walk, addr)) {
			progress = revisit_table(scan, vma,
						 min(vma->vm_end, scan->walk.base + PMD_SIZE));
		} else {
			member->unsearched_ticks = MAX_UNSURVEYED_TICKS;
			scan->slot++;
		}
	}
	return progress;
}

/* Search the sampled address @addr. Where nothing is mapped, *@next may be moved further on. */
static enum progress search_page(struct scan *scan, struct vm_area_struct *vma, unsigned long addr,
				 const struct mrc_page *page, unsigned long *next)
{
	struct mrc_slot slot = { .page_number = addr >> PAGE_SHIFT };
	struct mrc_member *member = scan->member;
	bool has_table = mrc_walk_to(&scan->walk, addr);

	if (has_table) {
		if (member->slot_count == member->slot_room)
			return NO_SLOT;
		scan->walk.reads++;
		if (fill_slot(scan, vma, *page, &slot) != DONE)
			return NO_SAMPLE;
		if (slot.sample || scan->spare_slots) {
			scan->spare_slots -= !slot.sample;
			member->slots[member->slot_count++] = slot;
			return DONE;
		}
		member->has_all_slots = false;
	}
	if (!has_table || (page->kind != MRC_UNLINKED && !may_have_large_folios(vma)))
		*next = max(*next, mrc_walk_skip(&scan->walk, addr, vma->vm_end,
						 PAGE_SIZE << scan->scanner->samples->level));
	return DONE;
}

/* Strata are aligned in the object, not the address space, so all who map it agree on them. */
static enum progress search_vma(struct scan *scan, struct vm_area_struct *vma)
{
	unsigned int level = scan->scanner->samples->level;
	struct mrc_page page = describe_vma(scan, vma);

	while (scan->addr < vma->vm_end) {
		u64 offset = offset_of(vma, scan->addr);
		u64 within = offset & (BIT(level) - 1);
		u64 chosen = mrc_sample_choose(page.seed, offset, level);
		unsigned long addr = scan->addr + ((chosen - within) << PAGE_SHIFT);
		unsigned long next = scan->addr + ((BIT(level) - within) << PAGE_SHIFT);

		if (should_pause(scan))
			return PAUSED;
		if (chosen >= within && addr < vma->vm_end) {
			enum progress progress = search_page(scan, vma, addr, &page, &next);

			if (progress != DONE)
				return progress;
		}
		scan->addr = min(next, vma->vm_end);
	}
	return DONE;
}

static enum progress search(struct scan *scan)
{
	VMA_ITERATOR(iterator, scan->walk.mm, scan->addr);
	struct vm_area_struct *vma;

	for_each_vma(iterator, vma) {
		enum progress progress = DONE;

		scan->work += VMA_WORK;
		scan->addr = max(scan->addr, vma->vm_start);
		if (mrc_walk_knows(vma))
			progress = mrc_walk_enter(&scan->walk, vma) ? search_vma(scan, vma) : BUSY;
		if (progress != DONE)
			return progress;
		scan->addr = vma->vm_end;
		if (should_pause(scan))
			return PAUSED;
	}
	return DONE;
}

/* @room is a power of two, so that it is all that the allocator hands out. */
static bool resize_slots(struct mrc_scanner *scanner, struct mrc_member *member, u32 room)
{
	struct mrc_slot *slots;

	if (scanner->slot_room - member->slot_room + room > MRC_MAX_SLOTS) {
		scanner->crowded = true;
		return false;
	}
	slots = kvmalloc_array(room, sizeof(*slots), GFP_KERNEL | __GFP_NOWARN);
	if (!slots)
		return false;
	if (member->slot_count)
		memcpy(slots, member->slots, member->slot_count * sizeof(*slots));
	kvfree(member->slots);
	scanner->slot_room += room - member->slot_room;
	member->slots = slots;
	member->slot_room = room;
	return true;
}

static void trim_slots(struct mrc_scanner *scanner, struct mrc_member *member)
{
	u32 room = roundup_pow_of_two(max_t(u32, member->slot_count * 5 / 4, MIN_SLOT_ROOM));

	if (room < member->slot_room)
		resize_slots(scanner, member, room);
}

/* Run @step to its end. The lock is held on entry, and not on return. */
static bool run(struct scan *scan, enum progress (*step)(struct scan *scan))
{
	struct mrc_member *member = scan->member;

	do {
		enum progress progress = run_batch(scan, step);

		if (progress == DONE)
			return true;
		if (progress == NO_SAMPLE && !mrc_samples_grow(scan->scanner->samples)) {
			scan->scanner->crowded = true;
			return false;
		}
		if (progress == BUSY && !wait_a_little(scan->scanner))
			return false;
		if (progress == NO_SLOT &&
		    !resize_slots(scan->scanner, member,
				  max_t(u32, 2 * member->slot_room, MIN_SLOT_ROOM)))
			return false;
		scan->gave_way = true;
	} while (lock_space(scan));
	return false;
}

static void empty_slots(struct mrc_samples *samples, struct mrc_member *member)
{
	while (member->slot_count)
		empty_slot(samples, member, &member->slots[--member->slot_count]);
}

/* What tells that a member's slots may be out of date. */
struct signs {
	u32 layout; /* changes with its VMAs and page tables */
	u32 pages;  /* changes when pages come or go */
};

static bool search_anew(struct scan *scan, u32 spare_slots)
{
	empty_slots(scan->scanner->samples, scan->member);
	scan->member->has_all_slots = true;
	scan->spare_slots = spare_slots;
	scan->addr = 0;
	return run(scan, search);
}

/*
 * While the lock is dropped, mremap can move pages to where the search has been. Known ones would
 * pass for freed, and resident ones for new at the next search. So if either may have happened, it
 * is made again, until it loses no more pages than the one before. That is bounded, since a member
 * can keep it in doubt for ever.
 */
static bool search_all(struct scan *scan, u32 spare_slots)
{
	const struct mrc_samples *samples = scan->scanner->samples;

	for (unsigned int searches = 1;; searches++) {
		bool must_repeat = searches == 1 && scan->member->finding != MRC_FIND_NEW;
		u16 dying = samples->dying;

		if (!search_anew(scan, spare_slots))
			return false;
		if (!scan->gave_way || searches == MAX_SEARCHES ||
		    (samples->dying <= dying && !must_repeat))
			return true;
		if (!lock_space(scan))
			return false;
		scan->gave_way = false;
	}
}

static bool run_search(struct scan *scan, struct signs signs)
{
	struct mrc_member *member = scan->member;
	u32 spare_slots = 0;

	/* Empty slots take time in every tick, so only a member that is faulting gets them. */
	if (signs.pages != member->pages_sign && member->finding == MRC_FIND_NEW &&
	    scan->scanner->slot_room < MRC_MAX_SLOTS / 4)
		spare_slots = min_t(u32, EMPTY_SLOTS_PER_FILLED * (member->filled_slots + 16),
				    MAX_EMPTY_SLOTS);
	member->incomplete = !search_all(scan, spare_slots);
	member->credit -= work_done(scan);
	if (member->incomplete)
		return false;
	member->finding = MRC_FIND_NEW;
	member->layout_sign = signs.layout;
	member->pages_sign = signs.pages;
	member->unsearched_ticks = 0;
	trim_slots(scan->scanner, member);
	return true;
}

static bool search_is_due(struct mrc_member *member, struct signs signs)
{
	unsigned int most_ticks = MAX_UNSURVEYED_TICKS;

	member->credit = min_t(s64, MAX_CREDIT,
			       member->credit + CREDIT_PER_TICK +
				       2 * (SAMPLE_WORK + 1) * (s64)member->filled_slots);
	if (member->unsearched_ticks < MAX_UNSURVEYED_TICKS)
		member->unsearched_ticks++;
	if (signs.pages != member->pages_sign)
		most_ticks = member->has_all_slots ? MAX_FAULTING_TICKS : 0;
	if (signs.layout != member->layout_sign)
		most_ticks = 0;
	return member->incomplete ||
	       (member->credit >= 0 && member->unsearched_ticks >= most_ticks);
}

bool mrc_scan(struct mrc_scanner *scanner, struct mrc_member *member, struct mm_struct *mm,
	      u64 faults)
{
	struct scan scan = {
		.scanner = scanner,
		.member = member,
		.walk.mm = mm,
		.other_seats = mrc_member_other_seats(member),
	};
	struct signs signs;
	bool done;

	if (!lock_space(&scan))
		return false;
	signs.layout = mrc_hash(mrc_hash(mm->map_count, mm->total_vm), mm_pgtables_bytes(mm));
	signs.pages = mrc_hash(faults, get_mm_rss(mm));
	done = search_is_due(member, signs) ? run_search(&scan, signs) : run(&scan, revisit);
	scanner->work += work_done(&scan);
	scanner->reads += scan.walk.reads + scan.walk.skips;
	return done;
}

void mrc_scan_forget(struct mrc_scanner *scanner, struct mrc_member *member)
{
	empty_slots(scanner->samples, member);
	kvfree(member->slots);
	scanner->slot_room -= member->slot_room;
	member->slots = NULL;
	member->slot_room = 0;
}

void mrc_scan_thin(struct mrc_scanner *scanner, struct mrc_member *member)
{
	struct mrc_samples *samples = scanner->samples;
	u32 kept = 0;

	for (u32 n = 0; n < member->slot_count; n++) {
		struct mrc_slot *slot = &member->slots[n];

		if (slot->sample && samples->all[slot->sample].level >= samples->level)
			member->slots[kept++] = *slot;
		else
			empty_slot(samples, member, slot);
	}
	member->slot_count = kept;
	member->has_all_slots = false;
	trim_slots(scanner, member);
}
