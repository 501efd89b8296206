(** Locate keeps the whole hash, so Gen refuses the point.

    In model/Audit.v:
    - firstn 16 (Hash "point" v)
    + Hash "point" v
*)

Theorem locate_in_range_is_false : ~ locate_in_range.
Proof. intros H. generalize (H (zeros 16)). now vm_compute. Qed.
