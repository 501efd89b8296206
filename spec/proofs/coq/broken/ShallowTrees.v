(** Gen refuses the greatest depth.

    In model/DPF.v:
    - from_1_to MaxDepth depth
    + from_1_to (MaxDepth - 1) depth
*)

Theorem gen_succeeds_is_false : ~ gen_succeeds.
Proof. intros H. now destruct (H suite1 128%N 0%N (zeros 1) (zeros 48)). Qed.
