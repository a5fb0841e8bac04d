// SPDX-License-Identifier: GPL-2.0
/*
 * The valgrind tool behind `mrcsim record`. It writes down the blocks of data that a program uses.
 *
 * Most references go to a block that was used just before, and would hit in any cache worth
 * sizing. The translated code looks each up in a small direct-mapped cache, and calls out only for
 * a miss. The rest are merely counted (Puzak's trace stripping).
 */
#include <pub_tool_basics.h>

#include <pub_tool_libcassert.h>
#include <pub_tool_libcbase.h>
#include <pub_tool_libcfile.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_libcproc.h>
#include <pub_tool_machine.h>
#include <pub_tool_options.h>
#include <pub_tool_tooliface.h>
#include <pub_tool_vkiscnums.h>

#include "mrcsim/trace/recording.h"

/* Moves a descriptor to where the program cannot close it. The core has it, but no header does. */
Int VG_(safe_fd)(Int fd);

static const HChar *pipe_path;
static Int pipe_fd = -1;
static UChar block_shift;
static struct recording_chunk chunk = { .magic = RECORDING_MAGIC };
static ULong filter[RECORDING_FILTER_SETS_MAX];

static void send_chunk(void)
{
	if (chunk.references && pipe_fd >= 0 &&
	    VG_(write)(pipe_fd, &chunk, sizeof(chunk)) != sizeof(chunk))
		pipe_fd = -1;
	chunk.references = chunk.count = 0;
}

static ULong filter_mask(void)
{
	return chunk.filter_sets ? chunk.filter_sets - 1 : 0;
}

/* A reference counts once for each block that it touches. The caller has counted the first. */
static VG_REGPARM(2) void take_miss(ULong first, ULong last)
{
	chunk.references += last - first;
	for (ULong block = first; block <= last; block++) {
		ULong *set = &filter[block & filter_mask()];

		if (*set == block)
			continue;
		if (chunk.filter_sets)
			*set = block;
		if (chunk.count == RECORDING_BLOCKS)
			send_chunk();
		chunk.blocks[chunk.count++] = block;
	}
}

static VG_REGPARM(2) void take_reference(ULong first, ULong last)
{
	chunk.references++;
	take_miss(first, last);
}

/* A superblock as it is rewritten. */
struct rewriting {
	IRSB *out;
	ULong uncounted;      /* references since the counter was last raised */
	const IRExpr *loaded; /* the address that this instruction has just read */
};

static IRExpr *constant(ULong value)
{
	return IRExpr_Const(IRConst_U64(value));
}

static IRExpr *assign(IRSB *out, IRType type, IRExpr *value)
{
	IRTemp temp = newIRTemp(out->tyenv, type);

	addStmtToIRSB(out, IRStmt_WrTmp(temp, value));
	return IRExpr_RdTmp(temp);
}

static IRExpr *compute(IRSB *out, IROp op, IRExpr *left, IRExpr *right)
{
	return assign(out, op == Iop_CmpNE64 ? Ity_I1 : Ity_I64, IRExpr_Binop(op, left, right));
}

static IRExpr *shift(IRSB *out, IROp op, IRExpr *value, UChar bits)
{
	return compute(out, op, value, IRExpr_Const(IRConst_U8(bits)));
}

static IRExpr *load(IRSB *out, IRExpr *address)
{
	return assign(out, Ity_I64, IRExpr_Load(Iend_LE, Ity_I64, address));
}

/* The set of @first never holds the next block, so one test also catches a reference to two. */
static IRExpr *misses_filter(IRSB *out, IRExpr *first, IRExpr *last)
{
	IRExpr *set = compute(out, Iop_And64, first, constant(filter_mask()));
	IRExpr *tag =
		compute(out, Iop_Add64, shift(out, Iop_Shl64, set, 3), constant((Addr)filter));

	return compute(out, Iop_CmpNE64, load(out, tag), last);
}

/* @guard is NULL unless the reference is conditional. */
static void add_reference(struct rewriting *rewriting, IRExpr *address, Int bytes, IRExpr *guard)
{
	IRSB *out = rewriting->out;
	IRExpr *end = compute(out, Iop_Add64, address, constant((ULong)bytes - 1));
	IRExpr *first = shift(out, Iop_Shr64, address, block_shift);
	IRExpr *last = shift(out, Iop_Shr64, end, block_shift);
	IRDirty *call = unsafeIRDirty_0_N(2, guard ? "take_reference" : "take_miss",
					  VG_(fnptr_to_fnentry)(guard ? take_reference : take_miss),
					  mkIRExprVec_2(first, last));

	call->guard = guard ? guard : misses_filter(out, first, last);
	addStmtToIRSB(out, IRStmt_Dirty(call));
	rewriting->uncounted += !guard;
}

static void add_load(struct rewriting *rewriting, IRExpr *address, IRType type)
{
	add_reference(rewriting, address, sizeofIRType(type), NULL);
	rewriting->loaded = address;
}

/* A read-modify-write is one reference. */
static void add_store(struct rewriting *rewriting, IRExpr *address, Int bytes)
{
	if (!rewriting->loaded || !eqIRAtom(rewriting->loaded, address))
		add_reference(rewriting, address, bytes, NULL);
}

static void raise_counter(struct rewriting *rewriting)
{
	IRExpr *counter = constant((Addr)&chunk.references), *sum;

	if (!rewriting->uncounted)
		return;
	sum = compute(rewriting->out, Iop_Add64, load(rewriting->out, counter),
		      constant(rewriting->uncounted));
	addStmtToIRSB(rewriting->out, IRStmt_Store(Iend_LE, counter, sum));
	rewriting->uncounted = 0;
}

static Int bytes_of(const struct rewriting *rewriting, const IRExpr *data)
{
	return sizeofIRType(typeOfIRExpr(rewriting->out->tyenv, data));
}

static void add_guarded_load(struct rewriting *rewriting, const IRLoadG *guarded)
{
	IRType widened, loaded;

	typeOfIRLoadGOp(guarded->cvt, &widened, &loaded);
	add_reference(rewriting, guarded->addr, sizeofIRType(loaded), guarded->guard);
}

static void watch_statement(struct rewriting *rewriting, const IRStmt *statement)
{
	const __typeof__(statement->Ist) *is = &statement->Ist;

	switch (statement->tag) {
	case Ist_IMark:
		rewriting->loaded = NULL;
		break;
	case Ist_WrTmp:
		if (is->WrTmp.data->tag == Iex_Load)
			add_load(rewriting, is->WrTmp.data->Iex.Load.addr,
				 is->WrTmp.data->Iex.Load.ty);
		break;
	case Ist_Store:
		add_store(rewriting, is->Store.addr, bytes_of(rewriting, is->Store.data));
		break;
	case Ist_LoadG:
		add_guarded_load(rewriting, is->LoadG.details);
		break;
	case Ist_StoreG:
		add_reference(rewriting, is->StoreG.details->addr,
			      bytes_of(rewriting, is->StoreG.details->data),
			      is->StoreG.details->guard);
		break;
	case Ist_CAS:
		add_store(rewriting, is->CAS.details->addr,
			  bytes_of(rewriting, is->CAS.details->dataLo) *
				  (is->CAS.details->dataHi ? 2 : 1));
		break;
	case Ist_LLSC:
		/* Any code between the two halves could make the store fail for ever. */
		if (!is->LLSC.storedata)
			add_load(rewriting, is->LLSC.addr,
				 typeOfIRTemp(rewriting->out->tyenv, is->LLSC.result));
		break;
	case Ist_Dirty:
		if (is->Dirty.details->mFx != Ifx_None)
			add_reference(rewriting, is->Dirty.details->mAddr, is->Dirty.details->mSize,
				      is->Dirty.details->guard);
		break;
	case Ist_Exit:
		raise_counter(rewriting);
		break;
	default:
		break;
	}
}

static IRSB *instrument(VgCallbackClosure *closure, IRSB *in, const VexGuestLayout *layout,
			const VexGuestExtents *extents, const VexArchInfo *host, IRType guest_word,
			IRType host_word)
{
	struct rewriting rewriting = { .out = deepCopyIRSBExceptStmts(in) };
	Bool in_preamble = True;

	for (Int i = 0; i < in->stmts_used; i++) {
		in_preamble &= in->stmts[i]->tag != Ist_IMark;
		if (!in_preamble)
			watch_statement(&rewriting, in->stmts[i]);
		addStmtToIRSB(rewriting.out, in->stmts[i]);
	}
	raise_counter(&rewriting);
	return rewriting.out;
}

static void begin_space(ThreadId thread)
{
	struct vki_timeval now;

	VG_(gettimeofday)(&now, NULL);
	chunk.pid = (uint32_t)VG_(getpid)();
	chunk.space = ((ULong)now.tv_sec * 1000000 + (ULong)now.tv_usec) << 22 ^ chunk.pid;
	chunk.references = chunk.count = 0;
	VG_(memset)(filter, 0xff, (filter_mask() + 1) * sizeof(*filter));
}

/* An exec that works does not come back to finish(). */
static void before_syscall(ThreadId thread, UInt number, UWord *args, UInt nr_args)
{
	if (number == __NR_execve || number == __NR_execveat)
		send_chunk();
}

static void after_syscall(ThreadId thread, UInt number, UWord *args, UInt nr_args, SysRes result)
{
}

/* The first open fails at once if nobody reads, where the second would wait for ever. */
static void open_pipe(void)
{
	SysRes probe = VG_(open)(pipe_path, VKI_O_WRONLY | VKI_O_NONBLOCK, 0), opened = probe;

	if (!sr_isError(probe)) {
		opened = VG_(open)(pipe_path, VKI_O_WRONLY, 0);
		VG_(close)((Int)sr_Res(probe));
	}
	if (sr_isError(opened))
		VG_(umsg)("mrcsim: this process cannot reach the recording, and is left out\n");
	else
		pipe_fd = VG_(safe_fd)((Int)sr_Res(opened));
}

static void start(void)
{
	tl_assert(pipe_path && chunk.block_bytes);
	block_shift = (UChar)__builtin_ctz(chunk.block_bytes);
	open_pipe();
	begin_space(0);
	VG_(atfork)(NULL, NULL, begin_space);
}

static void finish(Int status)
{
	send_chunk();
}

static const HChar *value_of(const HChar *option, const HChar *name)
{
	return VG_(strncmp)(option, name, VG_(strlen)(name)) ? NULL : option + VG_(strlen)(name);
}

/* Only mrcsim gives these, and it has checked them. */
static Bool take_option(const HChar *option)
{
	const HChar *value;

	if ((value = value_of(option, "--pipe=")))
		pipe_path = value;
	else if ((value = value_of(option, "--block=")))
		chunk.block_bytes = (uint32_t)VG_(strtoull10)(value, NULL);
	else if ((value = value_of(option, "--filter-sets=")))
		chunk.filter_sets = (uint32_t)VG_(strtoull10)(value, NULL);
	return value && chunk.filter_sets <= RECORDING_FILTER_SETS_MAX;
}

static void print_usage(void)
{
	VG_(printf)("    (run this tool through 'mrcsim record')\n");
}

static void introduce(void)
{
	VG_(details_name)("mrcd-record");
	VG_(details_description)("the data references of a program");
	VG_(details_copyright_author)("Part of mrcd, under the GNU GPL, version 2.");
	VG_(details_bug_reports_to)("the authors of mrcd");
	VG_(basic_tool_funcs)(start, instrument, finish);
	VG_(needs_command_line_options)(take_option, print_usage, print_usage);
	VG_(needs_syscall_wrapper)(before_syscall, after_syscall);
}

VG_DETERMINE_INTERFACE_VERSION(introduce)
