(** The expansion goes left where it should go right.

    In model/DPF.v:
    - (Step G x cw true) below
    + (Step G x cw false) below
*)

(** A key of depth 1 whose two leaves differ. *)
Definition uneven :=
  {| party := true; root := 0;
     public := {| salt := []; corrections := [{| Seed := 0; T0 := false; T1 := true |}]; W := [u8 1] |} |}.

Theorem expansion_is_eval_is_false : ~ expansion_is_eval.
Proof.
  intros H. destruct (H Refuting.flat_prg uneven 2%nat) as (e & <- & E); [easy|].
  revert E. now vm_compute.
Qed.
