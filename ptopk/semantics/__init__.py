"""What counts as the top k of many possible worlds. `registry` lists the semantics."""

from typing import TYPE_CHECKING

from ptopk.util.lazy import submodule_loader

if TYPE_CHECKING:
    from ptopk.semantics import expected_rank, global_topk, pt_k, u_kranks, u_topk
else:
    __getattr__ = submodule_loader(__name__)

__all__ = ["expected_rank", "global_topk", "pt_k", "u_kranks", "u_topk"]
